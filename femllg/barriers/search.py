"""Finds the chain of minima and saddles between two states."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from femllg.barriers.climb import LARGEST_TURN, climb
from femllg.barriers.first_paths import first_paths, guessed_path, retimed_paths
from femllg.barriers.journal import Found, Journal
from femllg.barriers.string import is_even, relaxed_string, tangent
from femllg.barriers.terrain import Terrain, Work, angles, moved, towards
from femllg.errors import InputError, SolverError
from femllg.numerics.arrays import Floats
from femllg.numerics.linalg.arrays import max_norm
from femllg.statics.minimiser import Minimiser

RIPPLE = 2e-3  # of the barrier: a dip in the path that is shallower is no minimum of its own
_SAME = 2e-3  # rad: two states of rest whose nodes all part by less are one
_ROUNDS = ((8, 1.8), (12, 1.25), (40, 1.0))  # passes, and how many times the lowest top a path may then have
_SETTLED = 5e-3  # of a string's height
_SLIDE = 0.02  # of the barrier: a saddle that lies further below the top of a string is not that string's own
_PASSES = 40
_ATTEMPTS = 3  # at a saddle, each from a string that has been relaxed for longer
_CLOSE_UP = 9  # images round the top
_MOST_CLOSE_UPS = 8
_SHARP = 0.1  # of the top's height: if its neighbours lie further down, the images are too few there
_ROUNDING = 1e-12  # of the energies: what their differences cannot tell
_STRAY_ROUNDING = 1e-7  # the same, if the stray field's single precision is in them
_NUDGE = 0.05  # rad, off a saddle
_TRAIL_TURN = 0.25  # rad between the states that are kept of a descent
_LONGEST_TRAIL = 80  # states
_MOST_SADDLES = 40
_SAME_STATE = (
    "to: relaxes to the state that the stage starts from, or to one that no barrier parts from it. Give a state in "
    "another minimum, and check that the field leaves both stable."
)


class Leg(NamedTuple):
    """From one minimum over a saddle to the next. The numbers are those of the images."""

    start: int
    saddle: int
    end: int
    curvature: float  # in A/m, along the way over the saddle
    flat: bool  # whether that cannot be told from zero, or the top has ripples
    widest_angle: float  # in degrees between neighbours, anywhere on the way and also between the images


class Path(NamedTuple):
    images: Floats
    energies: Floats
    legs: list[Leg]


class _Crossing(NamedTuple):
    """A fine trail of states between two of rest. It has a saddle's facts and place, unless it only passes ripples."""

    trail: Floats
    saddle: int = 0
    facts: dict[str, Any] | None = None


class PathSearch:
    """`latest` holds the best images so far, for a search that fails. `count` is the number of images in a string."""

    def __init__(self, terrain: Terrain, journal: Journal, count: int) -> None:
        self._terrain = terrain
        self._once = journal.once
        self._count = count
        self._saddles = 0
        self._ripple = 0.0  # in joules
        self.latest: Floats = np.zeros((0, terrain.space.nodes, 3))

    def between(self, start: Floats, end: Floats, through: list[Floats]) -> Work[None, None, Path]:
        """`start` is a minimum, and `end` is relaxed to one."""
        found = yield from self._once("path", self._whole(start, end, through))
        return Path(found.states, np.array(found.facts["energies"]), [Leg(*leg) for leg in found.facts["legs"]])

    def _whole(self, start: Floats, end: Floats, through: list[Floats]) -> Work[None, None, Found]:
        end = (yield from self._once("path/end", self._descend(end, []))).states[-1]
        if _same(start, end):
            raise InputError(_SAME_STATE)
        self._ends = [start, end]
        string = yield from self._once("path/string", self._best_string(start, end, through))
        self.latest = string.states
        crossings = _without_loops((yield from self._connect("path/legs", string.states, string.facts["energies"])))
        if not any(crossing.facts for crossing in crossings):
            raise InputError(_SAME_STATE)
        return (yield from self._laid_out(crossings))

    def _best_string(self, start: Floats, end: Floats, through: list[Floats]) -> Work[None, None, Found]:
        """The first paths race: after each round of passes, those with the highest tops drop out."""
        terrain = self._terrain
        terrain.begin(start)
        if through:
            guess = guessed_path(terrain, [start, *through, end], self._count)
            self.latest = guess
            images, facts = yield from self._once("path/string/guess", self._judged(guess))
            terrain.begin(start)
            paths = list(retimed_paths(terrain, guess)) if facts["on a ridge"] else [images]
        else:
            paths = list(first_paths(terrain, start, end, self._count))
        self.latest = paths[0]
        for number, (passes, margin) in enumerate(_ROUNDS):
            strings = []
            for k, path in enumerate(paths):
                work = relaxed_string(terrain, path, passes, _SETTLED)
                strings.append((yield from self._once(f"path/string/{number}.{k}", work)))
            strings.sort(key=_height)
            paths = [string.states for string in strings if _height(string) <= margin * _height(strings[0])]
            self.latest = paths[0]
        return strings[0]

    def _judged(self, guess: Floats) -> Work[None, None, Found]:
        """The guess relaxed, and whether it lies on a ridge, as a symmetric one may. If so, it has chosen no valley."""
        images, facts = yield from relaxed_string(self._terrain, guess, _PASSES, _SETTLED)
        energies = np.array(facts["energies"])
        near = yield from self._close_up(images, energies, 0.0)
        try:
            _, saddle = yield from self._climb(near, images, energies)
        except SolverError:
            return Found(images, {"on a ridge": True})
        slid = near.facts["energy"] - saddle["energy"] > _SLIDE * (saddle["energy"] - energies[[0, -1]].max())
        return Found(images, {"on a ridge": bool(slid or saddle["turned aside"])})

    def _climb(self, near: Found, images: Floats, energies: Floats) -> Work[None, None, Found]:
        """To the saddle, from the result of `_close_up` on a string."""
        m, along = near.states
        ceiling = 2 * near.facts["energy"] - float(energies[[0, -1]].min())
        return climb(self._terrain, m, along, min(LARGEST_TURN, _reach(m, images) / 3), ceiling)

    def _connect(self, name: str, images: Floats, energies: list[float]) -> Work[None, None, list[_Crossing]]:
        """The crossings between the ends of a relaxed string: that of its top, and those that are left to each side."""
        first, last = images[0], images[-1]
        for attempt in range(1, _ATTEMPTS + 1):
            try:
                crossing = yield from self._cross(f"{name}/{attempt}", images, np.array(energies))
                break
            except SolverError:
                if attempt == _ATTEMPTS:
                    raise
            work = relaxed_string(self._terrain, images, 2 * attempt * _PASSES, _SETTLED / 10**attempt)
            images, facts = yield from self._once(f"{name}/again {attempt}", work)
            energies = facts["energies"]
        if crossing.facts is None:
            return [crossing]
        self._saddles += 1
        if self._saddles > _MOST_SADDLES:
            raise SolverError(f"The path has more than {_MOST_SADDLES} saddles, as where the mesh pins a wall.")
        trail, saddle = crossing.trail, crossing.saddle
        before = yield from self._join(f"{name}/before", images, trail[: saddle + 1], first)
        after = yield from self._join(f"{name}/after", images[::-1], trail[saddle:][::-1], last)
        return [*before, crossing, *map(_reversed, after[::-1])]

    def _join(self, name: str, images: Floats, trail: Floats, end: Floats) -> Work[None, None, list[_Crossing]]:
        """From the `end` at which the images begin to the minimum at which the trail to their saddle begins."""
        if _same(end, trail[0]):
            return []
        terrain = self._terrain
        top = int(np.argmin([terrain.distance(image, trail[-1]) for image in images]))
        # Leave the string where it comes nearest to that minimum.
        leave = int(np.argmin([terrain.distance(image, trail[0]) for image in images[: max(top, 1)]]))
        enter = int(np.argmin([terrain.distance(state, images[leave]) for state in trail]))
        path = terrain.spaced(np.concatenate([images[: leave + 1], trail[enter::-1]]), self._count)
        string = yield from self._once(f"{name}/string", relaxed_string(terrain, path, _PASSES, _SETTLED))
        return (yield from self._connect(name, string.states, string.facts["energies"]))

    def _cross(self, name: str, images: Floats, energies: Floats) -> Work[None, None, _Crossing]:
        """The saddle at the top of a string, with the descents from it to each side."""
        terrain = self._terrain
        first, last = images[0], images[-1]
        higher_end = float(energies[[0, -1]].max())
        rounding = (_STRAY_ROUNDING if terrain.field.stray else _ROUNDING) * float(abs(energies).max())
        # However shallow the minimum at one of the user's ends is, it counts.
        is_given = any(_same(end, first if energies[0] > energies[-1] else last) for end in self._ends)
        negligible = rounding if is_given else max(rounding, self._ripple)
        near = yield from self._once(f"{name}/top", self._close_up(images, energies, negligible))
        if near.facts["energy"] - higher_end <= negligible:
            return _Crossing(images)
        (saddle, mode), facts = yield from self._once(f"{name}/saddle", self._climb(near, images, energies))
        if facts["flat"] and abs(facts["energy"] - higher_end) <= max(negligible, terrain.joules * facts["torque"]):
            return _Crossing(images)
        self._ripple = self._ripple or RIPPLE * (facts["energy"] - higher_end)
        nudge = mode * (min(_NUDGE, _reach(saddle, images) / 10) / max_norm(mode))
        back = yield from self._once(f"{name}/back", self._descend(moved(saddle, -nudge), [first, last]))
        on = yield from self._once(f"{name}/on", self._descend(moved(saddle, nudge), [first, last]))
        crossing = _Crossing(np.concatenate([back.states[::-1], saddle[None], on.states]), len(back.states), facts)
        one, other = crossing.trail[[0, -1]]
        if _same(one, other) and not facts["flat"]:
            raise SolverError("The saddle that was found leads to the same minimum on both sides.")
        return _reversed(crossing) if _same(one, last) or _same(other, first) else crossing

    def _close_up(self, images: Floats, energies: Floats, negligible: float) -> Work[None, None, Found]:
        """The highest image and the path's direction there, from ever shorter strings round the top.

        In a strong field the whole barrier may lie between an end and the image next to it.
        """
        higher_end = energies[[0, -1]].max()
        for _ in range(_MOST_CLOSE_UPS):
            top = int(energies.argmax())
            part = self._terrain.spaced(images[max(top - 2, 0) : top + 3], _CLOSE_UP)
            images, facts = yield from relaxed_string(self._terrain, part, _PASSES // 4, _SETTLED)
            energies = np.array(facts["energies"])
            top = int(np.clip(energies.argmax(), 1, _CLOSE_UP - 2))
            height = energies[top] - higher_end
            if np.ptp(energies[top - 1 : top + 2]) < max(_SHARP * height, negligible):
                break
        along = tangent(self._terrain, images, energies, top)
        return Found(np.array([images[top], along]), {"energy": float(energies[top])})

    def _descend(self, m: Floats, known: list[Floats]) -> Work[None, None, Found]:
        """The trail from m down to a minimum. It is cut short where it has all but reached one that is `known`."""
        terrain = self._terrain
        terrain.begin(m)
        minimiser = Minimiser(terrain.landscape, terrain.max_torque)
        minimiser.m[:] = m
        minimiser.begin()
        trail = [m]
        spacing = _TRAIL_TURN
        while not minimiser.iterate():
            if reached := [minimum for minimum in known if _same(minimum, minimiser.m)]:
                return Found(np.array([*trail, reached[0]]), {})
            if known and max_norm(minimiser.m - trail[-1]) > spacing:
                trail.append(minimiser.m.copy())
            if len(trail) > _LONGEST_TRAIL:
                trail = trail[::2]
                spacing = min(2 * spacing, 1.5)
            yield
        return Found(np.array([*trail, minimiser.m]), {})

    def _settled(self, trail: Floats, count: int) -> Work[None, None, Found]:
        """Images on the valley's floor, near the trail of a descent. That may overshoot, which leaves them uneven."""
        terrain = self._terrain
        for _ in range(2):
            string = yield from relaxed_string(terrain, terrain.spaced(trail, count), _PASSES // 2, _SETTLED, False)
            trail = string.states
            if is_even(terrain, trail):
                break
        return string

    def _laid_out(self, crossings: list[_Crossing]) -> Work[None, None, Found]:
        """The images of the whole path. Each leg gets a string's number, which settle on the valley's floor."""
        terrain = self._terrain
        states = np.concatenate([crossings[0].trail[:1], *(crossing.trail[1:] for crossing in crossings)])
        starts = np.cumsum([0, *(len(crossing.trail) - 1 for crossing in crossings)])
        terrain.begin(states[0])
        rests = terrain.energies(states[starts])
        saddles = [k for k, crossing in enumerate(crossings) if crossing.facts]
        # Of the states of rest between two saddles, the lowest is the minimum.
        between = [one + 1 + int(rests[one + 1 : other + 1].argmin()) for one, other in pairwise(saddles)]
        minima = [0, *between, len(crossings)]
        images = [states[0]]
        energies = [float(rests[0])]
        legs = []
        for k, (start, end) in zip(saddles, pairwise(starts[minima]), strict=True):
            facts = crossings[k].facts or {}
            saddle = starts[k] + crossings[k].saddle
            sides = states[start : saddle + 1], states[saddle : end + 1]
            up, down = (terrain.distances(side)[-1] for side in sides)
            gaps = int(np.clip(round((self._count - 1) * up / (up + down)), 2, self._count - 3))
            number = len(images) - 1
            for side, count in zip(sides, (gaps + 1, self._count - gaps), strict=True):
                string = yield from self._once(f"path/side {len(images)}", self._settled(side, count))
                images += list(string.states[1:])
                energies += string.facts["energies"][1:]
            # A descent that stopped on a ripple near the top shows a plateau.
            level = facts["energy"] - rests[k : k + 2] < 10 * self._ripple
            rippled = any(level[side] and k + side not in minima for side in (0, 1))
            flat = bool(facts["flat"] or rippled)
            widest = max(map(terrain.widest_angle, states[start : end + 1]))
            legs.append(list(Leg(number, number + gaps, len(images) - 1, facts["curvature"], flat, widest)))
        return Found(np.array(images), {"energies": energies, "legs": legs})


def direction_at(path: Path, leg: Leg) -> Floats:
    """A guess of the way over a leg's saddle."""
    before, saddle, after = path.images[leg.saddle - 1 : leg.saddle + 2]
    return towards(saddle, after) - towards(saddle, before)


def _same(one: Floats, other: Floats) -> bool:
    return max_norm(one - other) < _SAME


def _reach(m: Floats, images: Floats) -> float:
    """The largest turn of a node from m to the nearer end of a string, in rad."""
    return min(float(angles(m, end).max()) for end in images[[0, -1]])


def _height(string: Found) -> float:
    energies = string.facts["energies"]
    return float(max(energies) - max(energies[0], energies[-1]))


def _reversed(crossing: _Crossing) -> _Crossing:
    return crossing._replace(trail=crossing.trail[::-1], saddle=len(crossing.trail) - 1 - crossing.saddle)


def _without_loops(crossings: list[_Crossing]) -> list[_Crossing]:
    """Leave out each detour that comes back to a minimum which the path has visited."""
    kept: list[_Crossing] = []
    for crossing in crossings:
        visits = [k for k, earlier in enumerate(kept) if _same(earlier.trail[0], crossing.trail[-1])]
        kept = kept[: visits[0]] if visits else [*kept, crossing]
    return kept
