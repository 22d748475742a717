"""Holding back SIGINT and SIGTERM until a run can stop cleanly."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any


class Interrupted(KeyboardInterrupt):
    """A signal stopped the run."""

    def __init__(self, number: int) -> None:
        super().__init__(number)
        self.number = number

    def __str__(self) -> str:
        return f"stopped by {signal.Signals(self.number).name}"


def _stop(number: int, frame: FrameType | None) -> None:
    raise Interrupted(number)


@contextmanager
def interruptible() -> Iterator[None]:
    """Let SIGTERM raise Interrupted, as SIGINT does, also while there is no run to save yet."""
    before = signal.signal(signal.SIGTERM, _stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


class Signals:
    """While installed, a signal is noted in `pending`, for the run to act on at its next safe point.

    It raises Interrupted at once if `patient` is false, because there is nothing to save, or if it is repeated.
    """

    def __init__(self) -> None:
        self.pending: int | None = None
        self.patient = True
        self._first = 0.0
        self._before: dict[int, Any] = {}

    def install(self) -> None:
        if self._before or threading.current_thread() is not threading.main_thread():
            return
        self.pending = None
        for name in ("SIGINT", "SIGTERM", "SIGHUP"):
            number = getattr(signal, name, None)
            if number is None:
                continue
            # A program's own handlers stay, as does nohup's choice. Shells ignore SIGINT in background jobs unasked.
            replaceable = [signal.SIG_DFL, signal.default_int_handler, _stop] + [signal.SIG_IGN] * (name == "SIGINT")
            if signal.getsignal(number) in replaceable:
                self._before[number] = signal.signal(number, self._receive)

    def restore(self) -> None:
        while self._before:
            signal.signal(*self._before.popitem())

    def check(self) -> None:
        if self.pending is not None:
            raise Interrupted(self.pending)

    @contextmanager
    def deferred(self) -> Iterator[None]:
        """Be patient for a block that must not be cut short."""
        before = self.patient
        self.patient = True
        yield
        self.patient = before
        if not before:
            self.check()

    def _receive(self, number: int, frame: FrameType | None) -> None:
        if self.pending is None:
            self.pending = number
            self._first = time.monotonic()
            if self.patient:
                return
        elif time.monotonic() < self._first + 1:  # `timeout` and batch systems deliver one signal twice
            return
        raise Interrupted(number)
