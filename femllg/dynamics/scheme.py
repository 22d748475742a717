"""What step control needs of a scheme."""

from abc import ABC, abstractmethod

from femllg.dynamics.accuracy import Allowance, Resolution
from femllg.numerics.arrays import Floats
from femllg.numerics.saving import Saved

LARGEST_TURN = 2.0  # rad in an adaptive step; the update's damping changes sign at π


class Scheme(Saved, ABC):
    name: str
    m1: Floats  # the state that the last attempt reached
    error_order: int  # the error estimate scales as Δt to this power
    resolution: Resolution
    stable_step: float  # the longest step that is stable, in seconds
    turn = 0.0  # the largest |θ| of the last attempt
    work = 0.0  # counted, in evaluations of the local field
    newton_iterations = 0
    linear_iterations = 0

    @abstractmethod
    def attempt(self, m0: Floats, t: float, dt: float, allowed: Allowance | None) -> float:
        """Try a step, and return its estimated error in radians: infinity if it failed.

        `allowed` comes from step control, and is None if the step is fixed. The estimate is weighted so that it is to
        be compared with `allowed.error`.
        """

    def accept(self) -> None:
        """The last attempt stands."""

    def restart(self) -> None:
        """Forget earlier steps."""

    def failure(self) -> str:
        """Why the last attempt failed."""
        return "the field is not finite"
