"""Times two pieces of work against each other."""

import itertools
import math
import time
import tracemalloc
from collections.abc import Callable
from typing import Any, NamedTuple

Work = Callable[[], Any]

TURN_SECONDS = 0.2
TARGETS = ("python", "c")
"""The languages whose solvers Python can call."""


class Row(NamedTuple):
    work: str
    ours: str
    theirs: str
    ratio: str = ""


def at_new_loads(solve: Callable[..., Any], load: Any, **others: Any) -> Work:
    """Each call moves the load in its last digits, so no answer could be kept, yet it still agrees with the peer's."""
    factors = itertools.cycle([1 + index * 2.0**-52 for index in range(1000)])
    return lambda: solve(load=load * next(factors), **others)


def once(work: Work) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def race(first: Work, second: Work, seconds: float = 2.0) -> tuple[float, float, Any, Any]:
    """The best time of each, and their results. Equal turns let a busy machine slow both alike."""
    best = [math.inf, math.inf]
    results = [None, None]
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        for index, work in enumerate((first, second)):
            turn_ends = time.monotonic() + TURN_SECONDS
            while time.monotonic() < turn_ends:
                taken, results[index] = once(work)
                best[index] = min(best[index], taken)
    return best[0], best[1], results[0], results[1]


def best_of(work: Work, seconds: float = 1.0) -> tuple[float, Any]:
    best, result = once(work)
    end = time.monotonic() + seconds - best
    while time.monotonic() < end:
        best = min(best, once(work)[0])
    return best, result


def peak_memory(work: Work) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def shown(seconds: float) -> str:
    if seconds >= 1:
        return f"{seconds:.3g} s"
    return f"{1e3 * seconds:.3g} ms" if seconds >= 1e-3 else f"{1e6 * seconds:.3g} us"


def faster(work: str, ours: float, theirs: float) -> Row:
    ratio = theirs / ours
    factor = max(ratio, 1 / ratio)
    places = 0 if factor >= 100 else 1
    return Row(work, shown(ours), shown(theirs), f"{factor:,.{places}f}x {'faster' if ratio >= 1 else 'slower'}")


def times_as_long(work: str, ours: float, theirs: float) -> Row:
    return Row(work, shown(ours), shown(theirs), f"{ours / theirs:.2f}x")


def memory_ratio(work: str, larger: Work, smaller: Work) -> Row:
    first = peak_memory(larger) / 2**20
    second = peak_memory(smaller) / 2**20
    return Row(work, f"{first:.1f} MiB", f"{second:.1f} MiB", f"{first / second:.2f}x")
