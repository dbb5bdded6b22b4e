"""Writes the traffic that call records show. In CSV, TSV and XLSX it is a profile."""

from __future__ import annotations

from gfgen import display, writing
from gfgen.measuring import Traffic
from gfgen.reporting.output import Output

# A terminal shows at most so many intervals: a day of half hours, and a little more.
_MOST_ROWS_ON_TERMINAL = 50


def write_traffic(output: Output, traffic: Traffic) -> None:
    if output.is_table:
        table = _table(traffic)
        output.write_text(*summary(traffic), table.shortened(_MOST_ROWS_ON_TERMINAL) if output.is_terminal else table)
    else:
        writing.save(output.path, output.style, lambda: _document(traffic), lambda: _rows(traffic))


def summary(traffic: Traffic) -> list[str]:
    busy_hour = traffic.busy_hour
    calls = display.count(busy_hour.arrivals, "call")
    sentences = [
        f"The busy hour starts at {busy_hour.start}, with {busy_hour.erlangs:.6g} erlangs and {calls}.",
        f"The mean holding time is {traffic.mean_holding_time:.6g} s.",
    ]
    if traffic.peakedness is not None:
        sentences.append(f"The peakedness at that time of day is about {traffic.peakedness:.2g}.")
    return sentences


def _columns(traffic: Traffic) -> dict[str, list[float]]:
    return {
        "arrivals": traffic.arrivals.tolist(),
        "erlangs": traffic.erlangs.tolist(),
        "holding_time": traffic.holding_time.tolist(),
        "rate": traffic.rate.tolist(),
        "load": traffic.load.tolist(),
    }


def _rows(traffic: Traffic) -> writing.Rows:
    columns = _columns(traffic)
    return writing.Rows(["start", *columns], zip(traffic.labels, *columns.values()))


def _document(traffic: Traffic) -> dict[str, object]:
    return {
        "interval": traffic.interval,
        "time_unit": "s",
        "busy_hour": traffic.busy_hour.start,
        "busy_hour_erlangs": traffic.busy_hour.erlangs,
        "busy_hour_arrivals": traffic.busy_hour.arrivals,
        "mean_holding_time": traffic.mean_holding_time,
        "peakedness": traffic.peakedness,
        "labels": traffic.labels,
        **_columns(traffic),
    }


def _table(traffic: Traffic) -> display.Table:
    rows = [
        [label, str(arrivals), f"{erlangs:.6g}", f"{holding_time:.6g}" if arrivals else "-"]
        for label, arrivals, erlangs, holding_time in zip(
            traffic.labels, traffic.arrivals, traffic.erlangs, traffic.holding_time
        )
    ]
    return display.Table(["start", "arrivals", "erlangs", "holding time (s)"], rows, numeric=(1, 2, 3))
