"""Files that only grow, such as table.csv, and cutting them back to a checkpoint."""

import os
import zlib
from collections.abc import Mapping
from contextlib import suppress
from io import FileIO
from pathlib import Path

from femllg.errors import InputError
from femllg.output.files import open_own, write_all, writing
from femllg.output.table import header_line, row_line

_CHUNK = 2**20


class RowFile:
    """Appends whole rows. Their `count`, `size` in bytes and `checksum` are what a checkpoint knows of them."""

    def __init__(self, path: Path, count: int = 0, size: int = 0, checksum: int = 0) -> None:
        """Check that the file begins with the rows described; nothing is changed until `rewind`."""
        self.path = path
        self.count = count
        self.size = size
        self.checksum = checksum
        self._file: FileIO | None = None
        self._synced = size
        if size and self._found() != (size, checksum):
            raise InputError(
                f"{path}: does not hold the {count} rows that the checkpoint follows; it was edited, cut or removed. "
                "Put it back to resume, or start again with --force."
            )

    @property
    def mark(self) -> list[int]:
        """The arguments that open the file again as it is now."""
        return [self.count, self.size, self.checksum]

    def rewind(self) -> None:
        """Drop what was written after those rows."""
        with writing(self.path):
            if not self.size:
                self.path.unlink(missing_ok=True)
            elif self.path.stat().st_size > self.size:
                with open_own(self.path) as file:
                    file.truncate(self.size)

    def append(self, values: Mapping[str, float]) -> None:
        self.append_text(("" if self.size else header_line(values)) + row_line(values, values))

    def append_text(self, row: str) -> None:
        self.append_bytes(row.encode())

    def append_bytes(self, data: bytes) -> None:
        with writing(self.path):
            if self._file and os.fstat(self._file.fileno()).st_nlink > 1:  # a copy by hard links was made meanwhile
                self.close()
            self._file = self._file or open_own(self.path)
            try:
                write_all(self._file, data)
            except OSError:
                with suppress(OSError):
                    self._file.truncate(self.size)
                raise
        self.count += 1
        self.size += len(data)
        self.checksum = zlib.crc32(data, self.checksum)

    def sync(self) -> None:
        if self._file and self._synced != self.size:
            with writing(self.path):
                os.fsync(self._file.fileno())
            self._synced = self.size

    def close(self) -> None:
        if self._file:
            with suppress(OSError):  # unbuffered, so nothing is lost here
                self._file.close()
            self._file = None

    def _found(self) -> tuple[int, int]:
        size = 0
        checksum = 0
        with suppress(OSError), self.path.open("rb") as file:
            while data := file.read(min(_CHUNK, self.size - size)):
                size += len(data)
                checksum = zlib.crc32(data, checksum)
        return size, checksum
