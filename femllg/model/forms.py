"""The operators in which forms are written. They are scikit-fem's, which takes too long to import at the start."""

from typing import Any


def grad(u: Any) -> Any:
    return u.grad


def dot(a: Any, b: Any) -> Any:
    return (a * b).sum(axis=0)
