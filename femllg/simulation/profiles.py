"""The profiles of the last modes or response stage, as far as memory should hold them."""

from femllg.errors import InputError
from femllg.numerics.arrays import Numbers

_MOST_BYTES = 1 << 30  # so that a long path with a folder for its results does not fill the memory


class KeptProfiles:
    def __init__(self, whole: bool = True) -> None:
        """`whole` is false if the stage was resumed after some of its rows."""
        self._kept: list[Numbers] = []
        self._missing = "" if whole else "the stage was resumed, and some were found before that"

    def add(self, profile: Numbers) -> None:
        if (len(self._kept) + 1) * profile.nbytes > _MOST_BYTES:
            self._missing = "they take more than a gigabyte"
            self._kept = []
        if not self._missing:
            self._kept.append(profile)

    def all(self) -> list[Numbers]:
        if self._missing:
            raise InputError(
                f"profiles: not kept in memory, since {self._missing}. Give the Simulation a folder `out`, and read "
                "them by femllg.load(FOLDER).fields."
            )
        if not self._kept:
            raise InputError("profiles: there are none. Call modes or response with profiles=True first.")
        return list(self._kept)
