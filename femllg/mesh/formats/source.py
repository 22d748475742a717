"""A file's bytes, unpacked if need be, and the files that it refers to."""

import codecs
import gzip
import io
import shlex
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from lzma import LZMAError
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from femllg.errors import InputError
from femllg.mesh.limits import largest_file, largest_unpacked

# What parsing nonsense raises, in Python, NumPy and the standard library's decoders (SyntaxError is XML's).
_DAMAGE = (
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    LZMAError,
    OSError,
    RecursionError,
    StopIteration,
    SyntaxError,
    TypeError,
    ValueError,
    struct.error,
    zlib.error,
)


class Source:
    """`line` is the line that a reader has reached, for messages, and `companions` the other files it has opened."""

    def __init__(self, path: Path, companions: list["Source"] | None = None) -> None:
        self.path = path
        self.companions = [] if companions is None else companions
        self.line: int | None = None
        self.packed = False

    @property
    def suffix(self) -> str:
        return Path(self.path.name.lower().removesuffix(".gz")).suffix

    @cached_property
    def data(self) -> bytes:
        if not self.path.is_file():
            raise InputError("is a folder, not a file" if self.path.is_dir() else "no such file")
        size = self.path.stat().st_size
        if size > largest_file():
            raise InputError(f"at {size / 1e9:.3g} GB it is over this machine's limit of {largest_file() / 1e9:.3g} GB")
        try:
            data = self.path.read_bytes()
        except OSError as error:
            raise InputError(f"cannot be opened: {error.strerror}") from error
        if data.startswith(b"\x1f\x8b"):
            data, self.packed = _gunzip(data), True
        if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            data = data.decode("utf-16").encode()
        if not data or data.isspace():
            raise InputError("the file is empty")
        if data.startswith(b"version https://git-lfs"):
            raise InputError("this is a Git LFS pointer, not the file itself. Run git lfs pull")
        return data.removeprefix(codecs.BOM_UTF8)

    def open_line(self) -> bytes:
        """The last line of a text file if no line end closes it, and otherwise nothing."""
        start = max(self.data.rfind(b"\n"), self.data.rfind(b"\r")) + 1
        line = self.data[start:].strip(b" \t\x1a")  # DOS closes a file with 1A
        return line if line and b"\0" not in self.data else b""

    def beside(self, name: str) -> "Source | None":
        """The file of that name, gzipped or not, relative to this one or else in its folder."""
        given = Path(name.strip().replace("\\", "/"))
        for stem in (given, given.name):
            for path in (self.path.parent / stem, self.path.parent / f"{stem}.gz"):
                if path.is_file():
                    self.companions.append(Source(path, self.companions))
                    return self.companions[-1]
        return None

    def companion(self, name: str) -> "Source":
        found = self.beside(name)
        if found is None:
            raise InputError(f"it needs the file {name.strip()!r}, which is not beside it")
        return found

    @contextmanager
    def on_disk(self) -> Iterator[Path]:
        """A path to the unpacked bytes, for libraries that open files themselves."""
        if not (self.data and self.packed):
            yield self.path
            return
        with TemporaryDirectory() as folder:
            path = Path(folder, self.path.name.removesuffix(".gz"))
            path.write_bytes(self.data)
            yield path

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Turn whatever goes wrong into an InputError that names this file and the line reached."""
        try:
            with np.errstate(all="ignore"):
                yield
        except MemoryError as error:
            raise InputError(f"{self._place()}: it asks for more memory than there is") from error
        except InputError as error:
            raise InputError(f"{self._place()}: {error}") from error
        except _DAMAGE as error:
            raise InputError(
                f"{self._place()}: the file is damaged, cut short or of a variant that femllg does not read "
                f"({type(error).__name__}: {str(error)[:160]}). Export it again"
            ) from error

    def _place(self) -> str:
        return f"{self.path}, line {self.line}" if self.line else str(self.path)


def geo_advice(path: Path) -> str:
    return (
        "a .geo script can run any command, so femllg does not read one. If you trust it, mesh it with "
        f'gmsh -3 {shlex.quote(path.name)}, and give file = "{path.stem}.msh". Or build the body from [[mesh.part]]'
    )


def _gunzip(packed: bytes) -> bytes:
    parts, size, file = [], 0, io.BytesIO(packed)
    with gzip.GzipFile(fileobj=file) as stream:
        while part := stream.read(2**24):
            parts.append(part)
            size += len(part)
            if size > (limit := largest_unpacked(file.tell())):  # by what is read so far, to stop a bomb early
                raise InputError(f"it unpacks to more than the limit of {limit / 1e6:.0f} MB. Unpack it with gunzip")
    return b"".join(parts)


def decoded(name: bytes) -> str:
    """A name in UTF-8 or else Latin-1, without its padding and quotes."""
    name = name.split(b"\0")[0].strip().strip(b'"')
    try:
        return name.decode()
    except UnicodeDecodeError:
        return name.decode("latin-1")
