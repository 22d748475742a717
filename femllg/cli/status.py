"""What every subcommand shares: the library's log on standard error, and errors as exit statuses."""

import logging
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import wraps
from typing import Any, NoReturn

import typer

from femllg.errors import InputError, SolverError, escaped

FAILED = 1
BAD_INPUT = 2
SIGNALLED = 128  # the signal's number is added


def reported(command: Callable[..., None]) -> Callable[..., None]:
    """The command with its errors reported without a traceback. If it has a `quiet` option, that hides notices."""

    @wraps(command)
    def wrapped(**options: Any) -> None:
        try:
            with _log_shown(logging.WARNING if options.get("quiet") else logging.INFO):
                command(**options)
        except InputError as error:
            _stop(BAD_INPUT, f"error: {error}")
        except SolverError as error:
            _stop(FAILED, f"error: {error}")
        except MemoryError:
            _stop(FAILED, "error: out of memory. Use a coarser mesh; `femllg check` estimates what a case needs.")
        except BrokenPipeError:
            raise
        except OSError as error:
            _stop(BAD_INPUT, f"error: {error.filename or 'the system'}: {error.strerror or error}.")
        except KeyboardInterrupt as error:
            notes = getattr(error, "__notes__", [])
            _stop(SIGNALLED + getattr(error, "number", signal.SIGINT), " ".join(["Interrupted.", *notes]))

    return wrapped


def _stop(status: int, message: str) -> NoReturn:
    with suppress(OSError):
        typer.echo(escaped(message), err=True)
    raise typer.Exit(status)


class _Handler(logging.Handler):
    """Writes to whatever standard error is now, as a progress bar replaces it. Each message is shown once."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        text = ("warning: " if record.levelno >= logging.WARNING else "") + escaped(record.getMessage())
        if text not in self._seen:
            self._seen.add(text)
            with suppress(OSError):
                print(text, file=sys.stderr, flush=True)


@contextmanager
def _log_shown(level: int) -> Iterator[None]:
    log = logging.getLogger("femllg")
    handler = _Handler()
    before = log.level
    log.addHandler(handler)
    log.setLevel(level)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(before)
