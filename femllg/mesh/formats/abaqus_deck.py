"""The keyword blocks of an Abaqus input file."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from femllg.mesh.formats.includes import deck_lines
from femllg.mesh.formats.source import Source, decoded

_INCLUDE = re.compile(rb"\s*\*include\s*,\s*input\s*=\s*([^,]+)", re.IGNORECASE)


class Keyword(NamedTuple):
    name: str  # in lower case and without spaces, as are the keys of `options`
    options: dict[str, str]
    lines: list[bytes]


def keywords(source: Source, warnings: list[str]) -> Iterator[Keyword]:
    header, start = b"", 0
    lines: list[bytes] = []
    for number, line in deck_lines(source, _INCLUDE, warnings):
        line = line.strip()
        if not line or line.startswith(b"**"):
            continue
        if line.startswith(b"*"):
            if header:
                yield _keyword(source, start, header, lines)
            header, start, lines = line, number, []
        elif not lines and header.endswith(b",") and b"=" in line:
            header += line
        else:
            lines.append(line)
    if header:
        yield _keyword(source, start, header, lines)


def _keyword(source: Source, start: int, header: bytes, lines: list[bytes]) -> Keyword:
    source.line = start
    name, *parts = re.findall(r'(?:"[^"]*"|[^,])+', decoded(header[1:] + b",")) or [""]
    pairs = (part.partition("=") for part in parts)
    options = {"".join(key.lower().split()): value.strip().strip('"') for key, _, value in pairs}
    name = "".join(name.lower().split())
    if name in ("node", "element") and "input" in options:
        lines = [line for line in source.companion(options["input"]).data.splitlines() if line.strip()[:1] not in b"*"]
    return Keyword(name, options, lines)
