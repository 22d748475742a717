"""Text files that list more and more, such as m.pvd and summary.json, kept up to date at a cost that does not grow."""

import time
from contextlib import suppress
from io import FileIO
from pathlib import Path

from femllg.output.files import latest, not_following, publish, write_all, write_bytes

_SHORT_BYTES = 2**14  # up to here, replacing a file costs no more than replacing an empty one
_RARE_SECONDS = 2.0  # after such a pause, replacing a long file is a small share of the work


class Listing:
    """A head, a body that only grows, and a tail.

    The file is replaced in one step, which is safest for its readers. Only a long file that changes in quick
    succession is changed in place. The bytes are the same either way.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._body = bytearray()
        self._head = b""  # as in the file
        self._tail = b""  # likewise
        self._body_written = 0
        self._stamp: tuple[int, ...] | None = None  # of the file as it was left
        self._written_at = 0.0

    def add(self, text: str) -> None:
        self._body += text.encode()

    def clear(self) -> None:
        self._body.clear()
        self._stamp = None

    def write(self, head: str, tail: str = "") -> None:
        new_head = head.encode()
        new_tail = tail.encode()
        if not self._patched(new_head, new_tail):
            self._stamp = None
            data = new_head + self._body + new_tail
            publish(self.path, lambda path: write_bytes(path, data))
        self._head = new_head
        self._tail = new_tail
        self._body_written = len(self._body)
        self._stamp = self._found() if latest(self.path) == self.path else None
        self._written_at = time.monotonic()

    def _patched(self, head: bytes, tail: bytes) -> bool:
        """Change the file in place if that is called for and can be done."""
        if len(self._body) <= _SHORT_BYTES or time.monotonic() > self._written_at + _RARE_SECONDS:
            return False
        if len(head) != len(self._head) or self._stamp is None or self._found() != self._stamp:
            return False
        start = len(head) + self._body_written
        ending = bytes(self._body[self._body_written :]) + tail
        with suppress(OSError), FileIO(self.path, "r+", opener=not_following) as file:
            try:
                file.seek(start)
                write_all(file, ending.ljust(len(self._tail)))  # blanks, so that it is valid before it is cut
                file.truncate(start + len(ending))
            except OSError:  # a full disk
                file.seek(start)
                write_all(file, self._tail)
                file.truncate()
                raise
            if head != self._head:
                file.seek(0)
                write_all(file, head)
            return True
        return False

    def _found(self) -> tuple[int, ...] | None:
        """What tells this very file, unchanged; nothing if it has gone or has another name too."""
        with suppress(OSError):
            status = self.path.lstat()
            if status.st_nlink == 1:
                return status.st_ino, status.st_size, status.st_mtime_ns
        return None
