"""Times two pieces of work against each other."""

import itertools
import time
import tracemalloc
from collections.abc import Callable
from typing import Any, NamedTuple

Work = Callable[[], Any]


class Row(NamedTuple):
    work: str
    ours: str
    theirs: str
    ratio: str
    target: str
    met: bool | None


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
    best, results, end = [float("inf")] * 2, [None, None], time.monotonic() + seconds
    while time.monotonic() < end:
        for index, work in enumerate((first, second)):
            turn_ends = time.monotonic() + 0.2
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
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def faster(work: str, ours: float, theirs: float, target: float | None) -> Row:
    ratio = theirs / ours
    factor = max(ratio, 1 / ratio)
    text = f"{factor:,.{0 if factor >= 100 else 1}f}x {'faster' if ratio >= 1 else 'slower'}"
    return Row(work, shown(ours), shown(theirs), text, f"{target:,g}x" if target else "", target and ratio >= target)


def at_most(work: str, ours: float, theirs: float, target: float | None, unit: Callable[[float], str] = shown) -> Row:
    ratio = ours / theirs
    return Row(
        work,
        unit(ours),
        unit(theirs),
        f"{ratio:.1f}x",
        f"under {target:g}x" if target else "",
        target and ratio <= target,
    )
