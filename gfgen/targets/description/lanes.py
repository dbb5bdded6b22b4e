"""Prints the recursion across several points at once, for a model that is one link with Poisson classes."""

from __future__ import annotations

from collections.abc import Iterator

from gfgen.targets.description import text
from gfgen.targets.description.pools import Pool, columns_by_need


def lane_definitions(pool: Pool, ceiling: str, parameter_count: int) -> Iterator[str]:
    """`ceiling` is the formula for the link's units."""
    longest = max(pool.steps)
    terms = []
    for need, columns in columns_by_need(pool).items():
        offered = " + ".join(f"offered[{_in_row(column)}]" for column in columns)
        terms.append(f"({offered}) * q[place - {text.times(need, 'LANES')}]")
    yield text.function(
        "recursion_in_lanes(q: Unshared, totals: Unshared, offered: Unshared, stop: int) -> None",
        f"The weights and their running totals. Those of the usage k are in row k + {longest}.",
        [
            "for lane in range(LANES):",
            f"    q[{_in_row(longest)}] = 1.0",
            f"    totals[{_in_row(longest)}] = 1.0",
            "for k in range(1, stop):",
            "    reciprocal = 1 / k",
            "    for lane in range(LANES):",
            f"        place = (k + {longest}) * LANES + lane",
            f"        q[place] = ({' + '.join(terms)}) * reciprocal",
            "        totals[place] = totals[place - LANES] + q[place]",
        ],
    )
    yield text.function(
        "solve_in_lanes(work: Workspace, values: Floats, details: Floats) -> bool",
        "Solve LANES points, whose parameters and details follow each other. It declines those that do not suit lanes.",
        [
            "points = records(work, Parameters, LANES)",
            "pools = records(work, PoissonPool, LANES)",
            f"offered = zeros(work, {text.times(len(pool.lines), 'LANES')})",
            "stop = 0",
            "for lane in range(LANES):",
            f"    p = checked_parameters(work, values, {text.times(parameter_count, 'lane')})",
            "    points[lane] = p",
            f"    pools[lane] = new_pool_{pool.number}(work, p, {ceiling})",
            "    if not fill_lane(pools[lane], offered, lane):",
            "        return False",
            "    stop = max(stop, pools[lane].ceiling + 1)",
            f"q = zeros(work, (stop + {longest}) * LANES)",
            f"totals = zeros(work, (stop + {longest}) * LANES)",
            "recursion_in_lanes(q, totals, offered, stop)",
            "for lane in range(LANES):",
            "    read_lane(pools[lane], q, totals, lane, details, lane * DETAILS)",
            f"    store_pool_{pool.number}(work, points[lane], pools[lane], details, lane * DETAILS + FIRST_CLASS)",
            "return True",
        ],
    )


def _in_row(row: int) -> str:
    return f"{text.times(row, 'LANES')} + lane" if row else "lane"
