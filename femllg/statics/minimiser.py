"""Preconditioned L-BFGS on the spheres. It moves by the exponential map, so |m| = 1 throughout."""

import math
from typing import ClassVar

import numpy as np

from femllg.errors import SolverError
from femllg.numerics.linalg.arrays import add_multiple, inner, max_norm
from femllg.numerics.rotation import move_along, project
from femllg.numerics.saving import Entries, Nodal, Saved
from femllg.statics.landscape import Landscape
from femllg.statics.patches import ClimbGuard
from femllg.statics.watch import SaddleWatch

_MEMORY = 8  # steps: older ones mislead while a wall or a vortex travels
_LARGEST_TURN = 0.2  # rad in one step, so that no barrier is jumped
_NUDGES = (0.05, 0.01, 0.002)  # rad, along a mode of negative curvature
_MOST_ITERATIONS = 200_000
_PATIENCE = 1000  # iterations in which neither the torque falls nor the state moves
_FIRM = 100  # times the curvature that counts as flat


class Minimiser(Saved):
    """Set `m` and `begin`, then `iterate` until it returns True: `m` is then a local minimum.

    Steps are judged by the slope at both their ends and not by the energy, whose differences are lost in rounding long
    before the torque is small.
    """

    saved: ClassVar[Entries] = {
        "m": Nodal("m"),
        "mode": Nodal("mode"),
        "watch": "_watch",
        "guard": "_guard",
        "preconditioner": "preconditioner",
        "torque": "torque",
        "limit": "limit",
        "iterations": "iterations",
        "rejected": "rejected",
        "H": Nodal("_H"),
        "descent": Nodal("_descent"),
        "steps": Nodal("_steps"),
        "changes": Nodal("_changes"),
        "pairs": "_pairs",
        "shift": Nodal("_shift", axis=-1),
        "stretch": "_stretch",
        "best": "_best",
        "travel": "_travel",
        "stalled": "_stalled",
        "own": "_own",
    }
    added_later: ClassVar[tuple[str, ...]] = ("watch", "guard", "preconditioner")

    def __init__(self, landscape: Landscape, max_torque: float | None) -> None:
        self.landscape, self.max_torque = landscape, max_torque
        shape = landscape.weights.shape
        self.m, self.mode, self._H, self._descent = np.zeros((4, *shape))
        self._trial, self._trial_H, self._trial_descent, self._direction = np.zeros((4, *shape))
        self._steps, self._changes = np.zeros((2, _MEMORY, *shape))
        self._shift = np.zeros(len(self.m))
        self._pairs: list[list[float]] = []  # slot and step·change, oldest first
        self.iterations = self.rejected = self._stalled = self._own = 0
        self.torque = self.limit = self._best = self._travel = 0.0
        self._stretch = 1.0
        self._watch = SaddleWatch(landscape)
        self._guard = ClimbGuard(landscape)
        self.preconditioner = landscape.preconditioner

    @property
    def is_firm(self) -> bool:
        """Whether the last minimum has no flat direction, along which an error in a guess would stay."""
        return self._watch.curvature > _FIRM * self._flat()

    def begin(self) -> None:
        self.landscape.survey(self.m)
        if not self.max_torque:
            self.landscape.require_resolvable()
        self._shift[:] = self.landscape.shift
        self.limit = self.max_torque or self.landscape.default_torque
        self.landscape.descent(self.m, self._H, self._descent)
        self.torque = self._best = max_norm(self._descent)
        self._stalled = self._own = 0
        self._travel = 0.0
        self._restart()

    def iterate(self) -> bool:
        self.landscape.shift = self._shift
        if self.torque <= self.limit:
            return not self._leave_saddle()
        if not (self.torque < math.inf and self._stalled < _PATIENCE and self._own < _MOST_ITERATIONS):
            raise self._failure()
        self._find_direction()
        if not self._search():
            if self._is_plain():
                raise self._failure()
            self._restart()
        return False

    def _restart(self) -> None:
        self._pairs = []
        self._stretch = 1.0
        self._guard.forget()

    def _is_plain(self) -> bool:
        """Whether the direction is the preconditioned slope and no more, which leads downhill everywhere."""
        return not self._pairs and self._stretch == 1

    def _failure(self) -> SolverError:
        return SolverError(
            f"Relaxation did not converge: after {self._own} iterations the largest torque is {self.torque:.3g} A/m, "
            f"and the limit {self.limit:.3g} A/m. Try a larger max_torque, or evolve with alpha = 1 first, and check "
            "that the mesh resolves the state."
        )

    def _find_direction(self) -> None:
        """The two-loop recursion. `_changes` hold the gradient's changes with the weights multiplied in."""
        weights, direction = self.landscape.weights, self._direction
        q = self._descent * weights
        shares = []
        for slot, curvature in reversed(self._pairs):
            shares.append(inner(self._steps[int(slot)], q) / curvature)
            add_multiple(q, -shares[-1], self._changes[int(slot)])
        self.landscape.factorise(self.m)
        self.landscape.precondition(q / weights, direction)
        if self._stretch != 1:
            direction *= self._stretch
        for (slot, curvature), share in zip(self._pairs, reversed(shares), strict=True):
            excess = inner(self._changes[int(slot)], direction) / curvature
            add_multiple(direction, share - excess, self._steps[int(slot)])
        project(self.m, direction, direction)

    def _search(self) -> bool:
        """Step along the direction, or less far where the energy would rise. False if it leads nowhere."""
        fall = self.landscape.inner(self._descent, self._direction)
        if not fall > 0:
            return False
        length = min(1.0, _LARGEST_TURN / max_norm(self._direction))
        for _ in range(12):
            end_fall = self._try(length)
            if end_fall > -0.8 * fall:  # by the trapezoidal rule the energy has then fallen
                if not self._is_plain() and not self._allowed(length):
                    self.rejected += 1
                    return False
                self._accept(length, convex=end_fall < 0.999 * fall)
                return True
            self.rejected += 1
            length *= max(0.1, fall / (fall - end_fall)) if math.isfinite(end_fall) else 0.1
        return False

    def _allowed(self, length: float) -> bool:
        return self._guard.allows(length * self._direction, self._descent, self._trial_descent)

    def _try(self, length: float) -> float:
        """Evaluate the point at `length` along the direction, and return how fast the energy falls there."""
        move_along(self.m, self._direction, length, self._trial)
        self.landscape.descent(self._trial, self._trial_H, self._trial_descent)
        return self.landscape.inner(self._trial_descent, self._direction)

    def _accept(self, length: float, convex: bool) -> None:
        step, change = length * self._direction, self._descent - self._trial_descent
        project(self._trial, step, step)
        project(self._trial, change, change)
        change *= self.landscape.weights
        curvature = inner(step, change)
        if convex and curvature > 0:
            used = {int(slot) for slot, _ in self._pairs}
            free = set(range(len(self._steps))) - used  # a checkpoint may bring another number of slots
            slot = min(free) if free else int(self._pairs.pop(0)[0])
            self._steps[slot], self._changes[slot] = step, change
            self._pairs.append([slot, curvature])
            self._stretch = 1.0
        else:
            # Down a slope that steepens there is no curvature to learn, and only longer steps make headway.
            self._stretch = min(2 * self._stretch, 1e9)
        self.m[:] = self._trial
        self._H, self._trial_H = self._trial_H, self._H
        self._descent, self._trial_descent = self._trial_descent, self._descent
        self.torque = max_norm(self._descent)
        self.iterations += 1
        self._own += 1
        self._stalled += 1
        self._travel += max_norm(step)
        if self.torque < 0.9 * self._best or self._travel > _LARGEST_TURN:
            self._best, self._stalled, self._travel = self.torque, 0, 0.0

    def _flat(self) -> float:
        """What is left of the torque bends a flat direction, such as the drift of a wall, by about its own size."""
        return 10 * min(self.limit, max(self.torque, 1e-7 * float(self._shift.min())))

    def _leave_saddle(self) -> bool:
        """If the state is a saddle, step off it downhill and return True."""
        if not self._watch.finds_saddle(self.m, self._H, self.mode, self._flat()):
            return False
        sign = math.copysign(1.0, self.landscape.inner(self._descent, self.mode))
        self._direction[:] = self.mode * (sign / max_norm(self.mode))
        for length in _NUDGES:
            if self._try(length) > 0:
                self._pairs = []
                self._accept(length, convex=False)
                return True
        return False
