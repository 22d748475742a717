"""The units of length in a STEP file (ISO 10303-21), which Gmsh would convert and femllg takes as they stand."""

import math
import re

from femllg.errors import InputError

# As in Gmsh's reader, a string ends at the quote that ends its parameter: some programs leave a name's quotes single.
_STRING_OR_COMMENT = re.compile(rb"'.*?(?:'(?=\s*[,)])|\Z)|/\*.*?(?:\*/|\Z)", re.DOTALL)
_ENTITY = re.compile(rb"#(\d+)\s*=([^;=]*);")
_LENGTH_UNIT = re.compile(rb"\bLENGTH_UNIT\s*\(")
_MILLIMETRE = b"(LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.))"
_POWERS = {b"": 0, b"KILO": 3, b"HECTO": 2, b"DECA": 1, b"DECI": -1, b"CENTI": -2, b"MILLI": -3, b"MICRO": -6}
_POWERS |= {b"NANO": -9, b"PICO": -12, b"FEMTO": -15}
_LONGEST_CHAIN = 10  # of units that are defined by one another


def in_millimetres(data: bytes) -> tuple[bytes, float | None]:
    """The file with each unit of length renamed as the millimetre, so that Gmsh leaves its numbers alone, and None.

    That would put parts that are drawn in different units out of proportion. Such a file is returned as it is, with
    the unit of its first part in millimetres.
    """
    # Blanks of the same length, so that a place in the text is a place in the file.
    text = _STRING_OR_COMMENT.sub(lambda found: b" " * len(found[0]), data).upper()
    entities = {int(found[1]): found for found in _ENTITY.finditer(text)}
    bodies = {number: found[2] for number, found in entities.items()}
    units = [number for number, body in bodies.items() if _LENGTH_UNIT.search(body)]

    shapes = [body for body in bodies.values() if re.search(rb"SHAPE_REPRESENTATION\s*\(", body)]
    contexts = [context for shape in shapes for context in _references(shape)[-1:]]
    used = [unit for context in contexts for unit in _references(bodies.get(context, b"")) if unit in units]
    if len(set(used)) > 1:
        sizes = [_millimetres(unit, bodies) for unit in dict.fromkeys(used)]
        if not all(math.isclose(size, sizes[0], rel_tol=1e-6) for size in sizes):
            return data, sizes[0]

    pieces = []
    done = 0
    for start, end in sorted(entities[unit].span(2) for unit in units):
        if re.search(rb"\n#\d+\s*=", data[start:end]):
            raise InputError("it is damaged: a quote or a comment in a unit of length is not closed")
        pieces += [data[done:start], _MILLIMETRE]
        done = end
    return b"".join([*pieces, data[done:]]), None


def _references(body: bytes) -> list[int]:
    return [int(number) for number in re.findall(rb"#(\d+)", body)]


def _millimetres(unit: int, bodies: dict[int, bytes]) -> float:
    """A unit is the metre with a prefix, or refers to a measure: a number times another unit."""
    factor = 1.0
    body = bodies[unit]
    for _ in range(2 * _LONGEST_CHAIN):
        if (metre := re.search(rb"SI_UNIT\s*\([\s$.]*(\w*)[\s.]*,\s*\.METRE", body)) and metre[1] in _POWERS:
            return factor * 10.0 ** (_POWERS[metre[1]] + 3)
        link = re.search(
            rb"(?:CONVERSION_BASED_UNIT\s*\(|MEASURE\s*\(\s*(\d+\.?\d*(?:E[-+]?\d+)?)\s*\))\s*,\s*#(\d+)", body
        )
        if not link or not 0 < (factor := factor * float(link[1] or 1)) < math.inf:
            break
        body = bodies.get(int(link[2]), b"")
    raise InputError(f"its parts name different units of length, and #{unit} is unknown. Export it in one unit")
