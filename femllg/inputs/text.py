"""Text files that people wrote or saved, in whatever encoding their editor chose."""

import codecs
import re
import unicodedata
from pathlib import Path

from femllg.errors import InputError

MAX_BYTES = 20_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark begins the same
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """The file's text, with plain line ends and without byte-order marks."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}. Check the path.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: is larger than {MAX_BYTES // 10**6} MB. Is it the right file?")
    try:
        text = _decode(data).rstrip("\x00\x1a")
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        cause = f"line {line}: has a byte that does not fit its encoding, {error.encoding}"
        raise InputError(f"{path}, {cause}. Retype that line, and save the file as plain text in UTF-8.") from None
    if "\x00" in text:
        raise InputError(f"{path}: is not a text file, or is damaged. Save it as plain text in UTF-8.")
    return unicodedata.normalize("NFC", re.sub(r"\r+\n|\r", "\n", text).replace("\ufeff", ""))


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    start = data[:400]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return data.decode(encoding)
    # Mostly well-formed UTF-8 is UTF-8 with a fault. In a code page, few pairs of bytes are well-formed by chance.
    beyond_ascii = re.sub(r"[\x00-\x7f]+", "", data.decode("utf-8", "replace"))
    if 2 * beyond_ascii.count("\ufffd") <= len(beyond_ascii):
        return data.decode("utf-8")
    try:
        return data.decode("cp1252")
    except UnicodeDecodeError:
        return data.decode("latin-1")
