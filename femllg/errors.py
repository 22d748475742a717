"""The two ways in which femllg fails."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

# Control characters but the tab and the new line, and the marks that turn the direction of writing.
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def escaped(text: str) -> str:
    """Text for a terminal. The names in it may come from any file, so codes that it would obey are spelt out."""
    return _CONTROLS.sub(lambda code: ascii(code[0])[1:-1], text)


class InputError(ValueError):
    """What the user gave cannot be used. The message names the place, the cause and the way out.

    Example:
        try:
            femllg.Material(Ms="800 nm")
        except femllg.InputError as error:
            print(error)
    """

    def __str__(self) -> str:
        return escaped(super().__str__())


class AssignmentError(InputError, AttributeError):
    """An assignment to an attribute that would change nothing."""


class SolverError(RuntimeError):
    """A solver did not converge. The simulation still holds the last good state.

    Example:
        try:
            sim.relax()
        except femllg.SolverError:
            sim.save("last_good_state.vtu")
    """

    def __str__(self) -> str:
        return escaped(super().__str__())


@contextmanager
def blamed(name: str) -> Iterator[None]:
    """Begin an InputError with the key that caused it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
