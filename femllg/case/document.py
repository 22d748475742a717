"""TOML as people type it, and the line on which each key stands."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from femllg.errors import InputError
from femllg.inputs.formula import shorten
from femllg.inputs.text import read_text

Key = tuple[str, ...]

_PART = r"""(?:[\w-]+|"(?:[^"\\]|\\.)*"|'[^']*')"""
_DOTTED = rf"{_PART}(?:\s*\.\s*{_PART})*"
_HEADER = re.compile(rf"\s*(\[\[?)\s*({_DOTTED})\s*\]\]?\s*(?:#.*)?$")
_ASSIGNMENT = re.compile(rf"\s*({_DOTTED})\s*=")
_PATH = re.compile(r'(\b(?:file|table)[ \t]*=[ \t]*")([^"\n]*)"', re.IGNORECASE)
_ANY_TEXT = re.compile(r'(=[ \t]*")([^"\n]*)"')
_NESTED = (Mapping, list, tuple)
_QUOTED = re.compile(r"""("(?:[^"\\]|\\.)*"|'[^']*'|#.*)""")
_CURLY = str.maketrans({"“": '"', "”": '"', "„": '"', "‘": "'", "’": "'"})
_BLANKS_AND_DASHES = str.maketrans(dict.fromkeys("\u00a0\u2009\u202f\u3000", " ") | {"\u200b": "", "−": "-", "–": "-"})
_MOST_MENDED = 200
DEEPEST = 16  # tables and lists within each other, and so the parts of a dotted key
_LONG_KEY = re.compile(rf"(?:^\s*\[*|[{{,])\s*(?:{_PART}\s*\.\s*){{{DEEPEST}}}")
# What a line that TOML refuses looks like, with its text and comment taken out, and what to tell its author.
_CAUSES = (
    (r"=\s*[-+]?\d*,\d", "A decimal comma cannot be told from a list. Write a decimal point."),
    (r"""["']""", "A quotation mark is not closed."),
    (r"^\s*\[", 'A table name with spaces or accents needs quotes, as in [region."soft layer"].'),
    (r"^[^=]*$", "Each line must be `key = value`, a [table] or a # comment."),
    (r"=\s*$", "The value is missing."),
    (r"=\s*\(", "A vector goes in square brackets, as in [1, 0, 0]; a formula in quotes."),
    (r"(?<![\w.])\.\d|\d\.(?!\d)", "A number needs a digit on both sides of its point, as in 0.5 or 1.0."),
    (r"=.*(?:[^\W\deE_]|[*/^])", 'Text, a formula or a number with a unit needs quotes, as in "1 ns".'),
    (r"\d\s+[-+]?\d|;", "Separate components with commas, as in [1, 0, 0], and write numbers without spaces."),
)


def read(path: Path) -> tuple[dict[str, Any], dict[Key, int]]:
    """The tables of a TOML file, and the line of each key by its parts in lower case."""
    lines = read_text(path).split("\n")
    for number, line in enumerate(lines, start=1):
        # Before it is parsed, since the time for that grows with the square of a key's length.
        if line.count(".") >= DEEPEST and _LONG_KEY.search(_QUOTED.sub(_without_text, line)):
            raise InputError(f"{path}, line {number}: has a key of more than {DEEPEST} parts.")
    for _ in range(_MOST_MENDED):
        try:
            tables = tomllib.loads(_with_paths_kept(lines))
        except (RecursionError, ValueError) as error:
            found = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", str(error))
            if found is None:
                raise InputError(f"{path}: holds a list nested too deeply, or a number that is too long.") from None
            reason = str(error)[: found.start()]
            number = int(found[1]) if found[1] else len("\n".join(lines).rstrip().split("\n"))
        else:
            require_shallow(tables, str(path))
            return tables, _locate(lines)
        line = lines[number - 1]
        if _mended(line) == line:
            break
        lines[number - 1] = _mended(line)
    raise InputError(f"{path}, line {number}: cannot read `{shorten(line.strip())}`. {_cause(line, reason)}")


def require_shallow(value: Any, name: str, above: int = 0) -> None:
    """Refuse tables and lists that, with the `above` levels round them, are nested more than DEEPEST deep."""
    level = [value]
    for _ in range(DEEPEST + 1 - above):
        nested = [one.values() if isinstance(one, Mapping) else one for one in level if isinstance(one, _NESTED)]
        level = list({id(item): item for items in nested for item in items}.values())
    if level:
        raise InputError(f"{name}: its keys, tables and lists are nested more than {DEEPEST} deep.")


def split_key(text: str) -> Key:
    """The parts of a dotted key; one that holds a dot is in quotes."""
    parts = re.findall(r"""\s*(?:"([^"]*)"|'([^']*)'|([^.]+))\s*""", text)
    return tuple(double or single or bare.strip() for double, single, bare in parts)


def _without_text(quoted: re.Match[str]) -> str:
    return "" if quoted[0][0] == "#" else "0"


def _with_paths_kept(lines: list[str]) -> str:
    """The text with the backslashes of its paths escaped. Every value under [waveforms] is a path."""
    kept, table = [], ""
    for line in lines:
        if header := _HEADER.match(line):
            table = header[2].lower()
        kept.append((_ANY_TEXT if table == "waveforms" else _PATH).sub(_keep_backslashes, line))
    return "\n".join(kept)


def _keep_backslashes(match: re.Match[str]) -> str:
    r"""In a path, \n and \t begin names; \\ and \u00e9 stay the escapes that a program meant."""
    escape = r"(\\\\|\\u[0-9a-fA-F]{4}|\\U000[0-9a-fA-F]{5})|\\"
    return match[1] + re.sub(escape, lambda found: found[1] or "\\\\", match[2]) + '"'


def _mended(line: str) -> str:
    """The line without what a word processor or Python habits put in, where only one thing can be meant."""
    pieces = _QUOTED.split(line if '"' in line else line.translate(_CURLY))
    for index in range(0, len(pieces), 2):
        piece = pieces[index].translate(_BLANKS_AND_DASHES)
        pieces[index] = re.sub(r"\b(true|false)\b", lambda word: word[0].lower(), piece, flags=re.IGNORECASE)
    return "".join(pieces)


def _cause(line: str, reason: str) -> str:
    if re.search("overwrite|twice|redefine|Duplicate|mutate", reason):
        return "It is given twice. Keep one; each stage begins with [[stage]], in double brackets."
    if re.search("Unescaped|hex|Unicode", reason):
        return "A backslash in double quotes begins an escape. Use single quotes, or / in a path."
    bare = _QUOTED.sub(_without_text, line)
    if "Unclosed array" in reason and bare.count("[") <= bare.count("]") and not re.search(r"=\s*\[", bare):
        return "A list that begins on this line or above it lacks a comma or its closing ]."
    return next((cause for pattern, cause in _CAUSES if re.search(pattern, bare)), f"{reason}.")


def _locate(lines: list[str]) -> dict[Key, int]:
    found: dict[Key, int] = {}
    counts: dict[Key, int] = {}
    table: Key = ()
    depth = 0  # of open brackets: a row of a long list can look like a header
    for number, line in enumerate(lines, start=1):
        if depth == 0 and (header := _HEADER.match(line)):
            table = split_key(header[2].lower())
            if header[1] == "[[":
                found.setdefault(table, number)
                counts[table] = counts.get(table, -1) + 1
                table = (*table, str(counts[table]))
            elif table[:1] in counts:
                table = (table[0], str(counts[table[:1]]), *table[1:])
            found.setdefault(table[:1], number)
            found.setdefault(table, number)
            continue
        if depth == 0 and (assignment := _ASSIGNMENT.match(line)):
            found[table + split_key(assignment[1].lower())] = number
        bare = _QUOTED.sub("", line)
        depth = max(depth + bare.count("[") - bare.count("]"), 0)
    return found
