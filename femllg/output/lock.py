"""Which run may write to a folder."""

import errno
import logging
import os
import sys
from pathlib import Path

from femllg.errors import InputError
from femllg.output.files import is_shared, not_following, writing

log = logging.getLogger(__name__)

LOCK = ".femllg-lock"


class Lock:
    """One run's claim on a folder. The system drops the lock when the process ends, so none is ever stale.

    A simulation in Python holds it only during a stage. The mark that it leaves in the lock file tells it afterwards
    whether another run has used the folder in between.
    """

    def __init__(self, folder: Path) -> None:
        self.path = folder / LOCK
        self._mark = os.urandom(16).hex().encode()
        self._descriptor: int | None = None

    def acquire(self) -> None:
        if self._descriptor is not None:
            return
        with writing(self.path.parent):
            self.path.parent.mkdir(parents=True, exist_ok=True)
            if self.path.is_symlink():
                self.path.unlink()
            self._take()
            # A hard link is dropped only now, as it may be a copy of the lock that a running job holds.
            if is_shared(self.path):
                was_marked = self._is_marked()
                self.release()
                self.path.unlink()
                self._take()
                if was_marked:
                    self.mark()

    def mark(self) -> None:
        assert self._descriptor is not None
        with writing(self.path):
            os.lseek(self._descriptor, 0, os.SEEK_SET)
            os.write(self._descriptor, self._mark)

    def require_mark(self) -> None:
        if not self._is_marked():
            raise InputError(f"{self.path.parent}: was deleted or used by another run since this one last wrote to it.")

    def release(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None

    def _is_marked(self) -> bool:
        assert self._descriptor is not None
        os.lseek(self._descriptor, 0, os.SEEK_SET)
        return os.read(self._descriptor, len(self._mark)) == self._mark

    def _take(self) -> None:
        descriptor = not_following(self.path, os.O_RDWR | os.O_CREAT)
        try:
            _lock(descriptor)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES, errno.EDEADLK):
                os.close(descriptor)
                raise InputError(
                    f"{self.path.parent}: another run is writing to this folder. Wait for it, or choose another folder."
                ) from None
            log.warning("%s: this file system has no locks, so see that no other run uses it.", self.path.parent)
        self._descriptor = descriptor


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
