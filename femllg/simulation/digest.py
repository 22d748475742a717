"""Short digests of the parts of a problem, by which a checkpoint knows its own."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from femllg.inputs.scope import described
from femllg.inputs.values import Value


def describe(given: Any) -> Any:
    """Whatever a user gave, as data that JSON can hold and that is the same in another process."""
    if isinstance(given, Value):
        return given.describe()
    if isinstance(given, Path) and given.is_file():  # by content, so that a run can be moved
        with given.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    if isinstance(given, Mapping):
        return {str(key): describe(Path(str(value)) if key == "file" else value) for key, value in given.items()}
    if isinstance(given, np.ndarray) and given.size > 9:
        if (given == given[0]).all():
            return describe(given[0])
        # Single precision, because a formula's last bits may differ from one machine to the next.
        rounded = np.ascontiguousarray(given, np.float32 if given.dtype.kind == "f" else np.int64)
        return hashlib.sha256(rounded.data).hexdigest()[:16]
    if isinstance(given, np.ndarray | np.generic):
        return describe(given.tolist())
    if isinstance(given, list | tuple):
        return [describe(item) for item in given]
    if isinstance(given, str):
        return described(given)
    if isinstance(given, bool) or given is None:
        return given
    if isinstance(given, int) and given.bit_length() > 64:  # a seed, of which every digit counts
        return hex(given)
    if isinstance(given, int | float):
        return float(f"{given:.13g}") if np.isfinite(given) else str(given)
    return Value(given, "", "function", time=True).describe() if callable(given) else "".join(str(given).split())


def digest(given: Any) -> str:
    return hashlib.sha256(json.dumps(describe(given), sort_keys=True).encode()).hexdigest()[:16]
