"""The two ways in which femllg fails."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """What the user gave cannot be used. The message names the place, the cause and the way out.

    Example:
        try:
            femllg.Material(Ms="800 nm")
        except femllg.InputError as error:
            print(error)
    """


class SolverError(RuntimeError):
    """A solver did not converge. The simulation still holds the last good state.

    Example:
        try:
            sim.relax()
        except femllg.SolverError:
            sim.save("last_good_state.vtu")
    """


@contextmanager
def blamed(name: str) -> Iterator[None]:
    """Begin an InputError with the key that caused it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
