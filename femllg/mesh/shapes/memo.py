"""Keeping what Gmsh has made, so that the runs of a sweep need not ask it again."""

import hashlib
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec

import numpy as np

Arrays = dict[str, Any]
Memo = dict[str, Arrays]  # Gmsh's answers, by a digest of all that it was told
Request = ParamSpec("Request")

_memo: ContextVar[Memo | None] = ContextVar("memo", default=None)


@contextmanager
def remembering(memo: Memo) -> Iterator[None]:
    """Within this block, Gmsh runs only for what is not in `memo`, and its answers are added."""
    token = _memo.set(memo)
    try:
        yield
    finally:
        _memo.reset(token)


def remembered(mesher: Callable[Request, Arrays]) -> Callable[Request, Arrays]:
    @wraps(mesher)
    def ask(*arguments: Request.args, **keys: Request.kwargs) -> Arrays:
        memo = _memo.get()
        if memo is None:
            return mesher(*arguments, **keys)
        name = hashlib.sha256(json.dumps([arguments, keys], default=_plain).encode()).hexdigest()
        if name not in memo:
            memo[name] = mesher(*arguments, **keys)
        return {key: np.array(array) for key, array in memo[name].items()}

    return ask


def _plain(value: Any) -> Any:
    return hashlib.sha256(value).hexdigest() if isinstance(value, bytes) else value.tolist()
