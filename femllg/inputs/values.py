"""A scalar or vector quantity in any form that a user may give it."""

import hashlib
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from femllg.errors import InputError
from femllg.inputs.formula import Formula, shorten
from femllg.inputs.scope import described
from femllg.inputs.units import has_unit, magnitudes, number_or_formula
from femllg.numerics.arrays import Bools, Floats, Ints


class _HasUnit(Protocol):
    """A quantity of pint's."""

    @property
    def magnitude(self) -> Any: ...


Quantity = float | str | _HasUnit  # a number in SI, or one with its unit
Field = Quantity | Sequence[Any] | np.ndarray | Mapping[str, Any] | Callable[..., Any] | None  # it may vary in space


class Value:
    """A number, a unit string, a formula, a sequence of these by component, an array over the sites, or a function.

    A function is f(x, y, z), f(x, y, z, t) or f(t), in metres and seconds; only with `time` may a value hold t.
    `uniform` says that it does not depend on space, `steady` that it does not depend on time.
    """

    def __init__(self, given: Any, unit: str, name: str, size: int = 1, time: bool = False) -> None:
        self.given, self.unit, self.name, self.size = given, unit, name, size
        # One part for each component, or one array or function for them all.
        self._parts = self._split(given)
        variables = {variable for part in self._parts for variable in getattr(part, "variables", ())}
        self.uniform = variables <= {"t"} and not any(isinstance(part, np.ndarray) for part in self._parts)
        self.steady = "t" not in variables
        self.formulas = [part for part in self._parts if isinstance(part, Formula)]
        self.is_callable = any(isinstance(part, _Function) for part in self._parts)
        if not (time or self.steady):
            raise InputError(f"{name}: this cannot depend on the time t. Use x, y and z only.")

    def __repr__(self) -> str:
        return f"Value({self.name}={self.describe()!r})"

    def at(self, points: Floats, keep: Bools | Ints | None = None) -> Callable[..., Floats]:
        """The value at sites (k, 3), in metres, as a function of t that gives (k, size), or (1, size) if uniform.

        With `keep`, a mask or indices, only those sites are evaluated; an array may cover all sites or just those.
        """
        everywhere = len(points)
        points = points if keep is None else points[keep]
        shape = (1 if self.uniform else len(points), self.size)
        width = self.size // len(self._parts)
        pieces = [self._piece(part, points, keep, everywhere, width) for part in self._parts]

        def of_time(t: float = 0.0) -> Floats:
            result = np.empty(shape)
            for index, piece in enumerate(pieces):
                result[:, index if width == 1 else slice(None)] = piece(t)
            if not np.isfinite(result).all():
                self._refuse_invalid(result, points, t)
            return result

        if not self.steady:
            return of_time
        fixed = of_time()
        return lambda t=0.0: fixed.copy()

    def describe(self) -> Any:
        """What was given, in SI and fit for JSON; arrays and functions by a digest."""
        parts = [_describe(part) for part in self._parts]
        return parts[0] if len(parts) == 1 else parts

    def _split(self, given: Any) -> list[Any]:
        if isinstance(given, Value):
            return given._parts
        given = magnitudes(given, self._unit_of_quantities(given), self.name)
        if callable(given) or self.size == 1:
            return [self._part(given, self.name, self.size)]
        if isinstance(given, list | tuple | np.ndarray) and getattr(given, "ndim", 1) > 0:
            rows = given.ndim > 1 if isinstance(given, np.ndarray) else _is_table(given, self.size)
            if rows:
                return [self._part(given, self.name, self.size)]
            if len(given) == self.size:
                return [self._part(part, f"{self.name}[{index}]", 1) for index, part in enumerate(given)]
        example = "[x, y, z]" if self.size == 3 else "a list"
        count = len(given) if isinstance(given, list | tuple) else 0
        comma = " Is one of the commas a decimal comma?" if count > self.size else ""
        raise InputError(
            f"{self.name}: expected {self.size} components, as {example}, not {shorten(repr(given))}.{comma}"
        )

    def _unit_of_quantities(self, given: Any) -> str | None:
        """A direction is normalised, so it may come in any one unit."""
        return None if self.size == 3 and not self.unit and (has_unit(given) or callable(given)) else self.unit

    def _part(self, given: Any, name: str, width: int) -> Any:
        if callable(given):
            return given if isinstance(given, Formula) else _Function(given, self._unit_of_quantities(given), name)
        if not isinstance(given, list | tuple | np.ndarray) or getattr(given, "ndim", 1) == 0:
            return number_or_formula(given, self.unit, name)
        array = _numbers(given)
        if array is not None and width == 1 and array.shape[1:] == (1,):
            array = array[:, 0]
        if array is None or array.shape[1:] != (() if width == 1 else (width,)):
            wanted = "one value" if width == 1 else f"{width} components"
            raise InputError(
                f"{name}: expected {wanted}, or an array with {wanted} a site, not {shorten(repr(given))}."
            )
        return array

    def _piece(self, part: Any, points: Floats, keep: Any, everywhere: int, width: int) -> Callable[[float], Any]:
        if isinstance(part, Formula):
            return part.at(points)
        if isinstance(part, _Function):
            return lambda t: part.evaluate(points, t, width)
        if isinstance(part, np.ndarray):
            if keep is not None and len(part) == everywhere:
                part = part[keep]
            if len(part) != len(points):
                raise InputError(
                    f"{self.name}: got {len(part)} values. Give a single one, or one for each of the {everywhere} "
                    "sites of the mesh (cells for a material constant, nodes for a field)."
                )
        return lambda t: part

    def _refuse_invalid(self, result: Floats, points: Floats, t: float) -> None:
        site, component = np.argwhere(~np.isfinite(result))[0]
        place = "" if self.uniform else " at (x, y, z) = ({:.4g}, {:.4g}, {:.4g}) m".format(*points[site])
        when = "" if self.steady else f" at t = {t:.6g} s"
        part = self._parts[component % len(self._parts)]
        what = f"'{shorten(part.text)}'" if isinstance(part, Formula) else "the value"
        raise InputError(
            f"{self.name}: {what} is {result[site, component]}{place}{when}. It must be finite: look for a division "
            "by zero, or a root or logarithm of a negative number, and guard it with where(...)."
        )


class _Function:
    """A user's Python function, called on arrays, or site by site if it cannot take arrays."""

    def __init__(self, function: Callable[..., Any], unit: str | None, name: str) -> None:
        self.function = function
        self.unit = unit
        self.name = name
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):
            parameters = []
        positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
        names = [p.name for p in positional if p.default is p.empty or p.name in ("x", "y", "z", "t")]
        if names != ["t"] and (len(names) not in (3, 4) or "t" in names[:3]):
            raise InputError(
                f"{name}: a function must take (x, y, z), (x, y, z, t) or (t), in metres and seconds; "
                f"this one takes ({', '.join(names)})."
            )
        self.variables = {1: "t", 3: "xyz", 4: "xyzt"}[len(names)]

    def evaluate(self, points: Floats, t: float, width: int) -> Floats:
        """Shape (k,) or (k, width), with k = 1 for a function of t."""
        if self.variables == "t":
            return self._shaped(self.function(t), 1, width)
        count = len(points)
        if count == width > 1:  # a square result would not tell sites from components
            return self.evaluate(np.vstack([points, points[:1]]), t, width)[:count]
        time = (t,) if "t" in self.variables else ()
        try:
            result = self.function(*np.array(points.T), *time)
        except (TypeError, ValueError):  # written for scalars, with `if` or `math`; a real fault is raised again
            return np.concatenate([self._shaped(self.function(*point, *time), 1, width) for point in points.tolist()])
        return self._shaped(result, count, width)

    def _shaped(self, result: Any, count: int, width: int) -> Floats:
        result = magnitudes(result, self.unit, self.name)
        if width > 1 and isinstance(result, list | tuple) and len(result) == width:
            return np.stack([self._shaped(component, count, 1) for component in result], axis=1)
        array = _numbers(result, "biuf")
        if array is not None:
            if width == 1 and array.shape in ((), (1,), (count,), (count, 1)):
                return np.broadcast_to(array.reshape(-1), (count,))
            if width > 1 and array.shape in ((width,), (count, width)):
                return np.broadcast_to(array, (count, width))
            if width > 1 and array.shape == (width, count):
                return array.T
        got = shorten(repr(result)) if array is None else f"shape {array.shape}"
        raise InputError(f"{self.name}: the function must return {width} real number(s) for each site; it gave {got}.")


def unit_vectors(vectors: Floats, name: str, what: str = "a vector") -> Floats:
    largest = np.abs(vectors).max(axis=1, keepdims=True)
    if not largest.all():
        raise InputError(f"{name}: {what} of length zero has no direction. Give one such as [0, 0, 1].")
    return vectors / largest / np.linalg.norm(vectors / largest, axis=1, keepdims=True)


def _is_table(given: list[Any] | tuple[Any, ...], size: int) -> bool:
    """Whether a sequence holds one row a site, and not one entry a component."""
    return len(given) > 0 and all(isinstance(row, list | tuple | np.ndarray) and _has(row, size) for row in given)


def _has(row: Any, size: int) -> bool:
    return getattr(row, "ndim", 1) == 1 and len(row) == size


def _numbers(given: Any, kinds: str = "iuf") -> Floats | None:
    try:
        array = np.asarray(given)
    except ValueError:
        return None
    return array.astype(float) if array.dtype.kind in kinds else None


def _describe(part: Any) -> Any:
    if isinstance(part, Formula):
        return described(part.text)
    if has_unit(part):
        return _describe(np.array(magnitudes(part, None, "function"), float))
    if isinstance(part, np.ndarray):
        return f"array {part.shape} {hashlib.sha256(part.tobytes()).hexdigest()[:16]}"
    if not isinstance(part, _Function):
        return part
    # The code and the plain values that it refers to: the same in another process, unlike the function's address.
    function, facts = part.function, []
    if code := getattr(function, "__code__", None):
        used = inspect.getclosurevars(function)
        values = [*code.co_consts, *(function.__defaults__ or ()), *used.nonlocals.values(), *used.globals.values()]
        facts = [code.co_code, code.co_names]
        facts += [
            _describe(value) for value in values if isinstance(value, int | float | np.ndarray) or has_unit(value)
        ]
    return f"function of {part.variables} {hashlib.sha256(repr(facts).encode()).hexdigest()[:16]}"
