"""How the cost grows with a model's size."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import gfgen
from benchmarks import models
from benchmarks.timing import Row, Work, memory_ratio, race, times_as_long

EXAMPLES = Path(__file__).parent.parent / "examples"


def _compared(name: str, larger: Work, smaller: Work) -> Row:
    larger_seconds, smaller_seconds, _, _ = race(larger, smaller)
    return times_as_long(name, larger_seconds, smaller_seconds)


def growth(_: bool) -> Iterator[Row]:
    link = gfgen.build(models.link())
    yield _compared("Link, K = 1e8 / K = 1e4", partial(link.solve, capacity=1e8), link.solve)

    queues = gfgen.build(gfgen.load(EXAMPLES / "multi_server.py"))
    yield _compared(
        "Table 6, last / second row", partial(queues.solve, copies=10_000), partial(queues.solve, copies=10)
    )

    builds = [partial(gfgen.build, models.line(links)) for links in (500, 50)]
    solves = [build().solve for build in builds]
    for name, works in (("build", builds), ("solve", solves)):
        yield _compared(f"Line of 500 / 50, {name}", *works)
        yield memory_ratio(f"Line of 500 / 50, {name} memory", *works)

    three = gfgen.build(models.line(3)).solve
    wide = gfgen.build(models.line(100, bottlenecks=(20, 21, 22))).solve
    yield _compared("100 links, 3 full, atol 1e-12 / the 3", partial(wide, atol=1e-12), three)
    yield _compared("The same, 1e-111 to 8 digits / the 3", wide, three)
