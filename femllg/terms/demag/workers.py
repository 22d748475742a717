"""Threads for the set-up, and the fixed shares into which an evaluation is cut."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numba
import numpy as np

from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import NODES_PER_THREAD

Job = TypeVar("Job")
Result = TypeVar("Result")

Report = Callable[[float], None]  # takes the fraction done


def in_order(work: Callable[[Job], Result], jobs: Iterable[Job]) -> Iterator[Result]:
    """`map`, on as many threads as Numba is set to use. Few jobs are in hand at a time, so an interrupt is prompt."""
    threads = numba.get_num_threads()
    if threads == 1:
        yield from map(work, jobs)
        return
    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[Result]] = deque()
        for job in jobs:
            pending.append(pool.submit(work, job))
            if len(pending) > 3 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def over_ranges(work: Callable[[int, int], Result], count: int, step: int, report: Report) -> list[Result]:
    """Call work(start, stop) over 0 … count in steps."""
    results = []
    for result in in_order(lambda start: work(start, min(start + step, count)), range(0, count, step)):
        results.append(result)
        report(min(len(results) * step / count, 1.0))
    return results


def within(report: Report, start: float, stop: float) -> Report:
    """The report of a task that is the part `start` … `stop` of a larger one."""
    return lambda fraction: report(start + fraction * (stop - start))


def per_thread(make: Callable[[], Result]) -> Callable[[], Result]:
    """A function that gives each thread its own result of `make`."""
    own = threading.local()

    def get() -> Result:
        if not hasattr(own, "value"):
            own.value = make()
        return own.value

    return get


class Shares(NamedTuple):
    """Rows cut into shares, each of which sums its output in a buffer of its own.

    The cuts depend on the problem alone, so any number of threads gives the same bits.
    """

    cuts: Ints  # (shares + 1,): the first row of each
    lowest: Ints  # the first entry of the output that each touches
    offsets: Ints  # (shares + 1,): where in `buffers` that entry lies
    buffers: Floats  # zero between products


def cut_rows(starts: Ints) -> Ints:
    """Cut rows, whose data begin at `starts`, into at most sixteen shares of equal work."""
    rows = len(starts) - 1
    count = 2 ** min(max(rows // NODES_PER_THREAD, 1).bit_length() - 1, 4)
    cuts = np.searchsorted(starts, np.arange(count + 1) * int(starts[-1]) // count)
    cuts[-1] = rows
    return np.unique(cuts)
