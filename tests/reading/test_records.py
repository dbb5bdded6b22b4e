"""Call records become a profile, in whatever way their times are written."""

import csv
import datetime
import io
import json

import numpy as np
import openpyxl
import pytest
from pytest import approx

import gfgen
from gfgen.reading.records import columns

STARTS = [datetime.datetime(2021, 3, 15, *time) for time in [(11, 5), (11, 50), (12, 20), (14, 0)]]
SECONDS = [600, 1500, 90, 3600]
ARRIVALS = [2, 1, 0, 1]
ERLANGS = [1200 / 3600, 990 / 3600, 0, 1]
ISO = [str(start) for start in STARTS]


@pytest.fixture
def measure(tmp_path):
    def measured(*lines, interval=3600, **options):
        path = tmp_path / "calls.csv"
        path.write_text("\n".join(lines), encoding="utf-8")
        return gfgen.measure(path, interval, **options)

    return measured


def rows(*cells, delimiter=";"):
    return [delimiter.join(map(str, row)) for row in zip(*cells)]


def assert_is_the_sample(traffic):
    assert list(traffic.arrivals) == ARRIVALS
    assert list(traffic.erlangs) == approx(ERLANGS)


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S.000",
        "%Y/%m/%d %H:%M",
        "%d/%m/%Y %H:%M:%S",
        "%m/%d/%y %I:%M %p",
        "%d.%m.%Y, %H.%M",
        "%d-%b-%y %I.%M.%S.000000 %p",
        "%B %d, %Y at %I:%M%p",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%a %b %d %H:%M:%S CET %Y",
        "%d/%b/%Y:%H:%M:%S -0500",
        "%Y%m%d%H%M%S",
        "%Y%m%dT%H%M%SZ",
        "%Y-%m-%d %H:%M:%S+05:30",
    ],
)
def test_dates_as_they_are_exported(measure, form):
    traffic = measure("Start time;Duration", *rows([start.strftime(form) for start in STARTS], SECONDS))
    assert_is_the_sample(traffic)
    assert traffic.labels[0].startswith("2021-03-15 11:00")


@pytest.mark.parametrize("scale", [1, 1.0, 10**3, 10**6, 10**9])
def test_unix_times(measure, scale):
    times = [int(start.replace(tzinfo=datetime.timezone.utc).timestamp()) * scale for start in STARTS]
    traffic = measure("timestamp;duration", *rows(times, SECONDS), zone="Asia/Tokyo")
    assert_is_the_sample(traffic)
    assert traffic.labels[0] == "2021-03-15 20:00+09:00"


@pytest.mark.parametrize(
    ("heading", "texts"),
    [
        ("duration", ["0:10:00", "25:00", "00:01:30.0", "0 days 01:00:00"]),
        ("Duration (min)", ["10", "25,0", "1,5", "60"]),
        ("duration_ms", ["600 000", "1.5e6", "90000", "3600000"]),
        ("Duration (mm:ss)", ["10:00", "25:00", "1:30", "60:00"]),
        ("Talk time", ["10 min", "PT25M", "1m 30s", "1h"]),
        ("End", ["11:15", "12:15", "12:21:30", "3 pm"]),
        ("ended_at", [start + datetime.timedelta(seconds=length) for start, length in zip(STARTS, SECONDS)]),
    ],
)
def test_durations_and_ends(measure, heading, texts):
    assert_is_the_sample(measure(f"start;{heading}", *rows(ISO, texts)))


def test_a_report_with_a_title_a_total_and_dates_of_their_own(measure, capsys):
    body = rows("abcd", ["15/03/2021"] * 4, [start.time() for start in STARTS], SECONDS)
    headings = "Agent;Date;Time;Duration"
    assert_is_the_sample(measure("Calls in March", "", headings, *body[:2], "", headings, *body[2:], "Total;;;5790"))
    assert "'Total' (line 10)" in capsys.readouterr().err


def test_columns_by_position_and_times_without_dates(measure):
    lines = rows([665, 710, 740, 840], SECONDS)
    traffic = measure(*lines, columns={"start": 1, "duration": 2}, units={"start": "min"})
    assert_is_the_sample(traffic)
    assert traffic.labels == ["11:00", "12:00", "13:00", "14:00"]


def test_a_workbooks_own_dates(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Start", "Duration"])
    for start, length in zip(STARTS, SECONDS):
        book.active.append([start, datetime.timedelta(seconds=length)])
    book.save(tmp_path / "calls.xlsx")
    assert_is_the_sample(gfgen.measure(tmp_path / "calls.xlsx", 3600))


def test_it_asks_whether_the_day_comes_first(measure):
    lines = ["start,duration", "01/02/2021 09:00,60"]
    with pytest.raises(gfgen.ModelError, match=r"line 2.*--dates day-first or --dates month-first"):
        measure(*lines)
    assert measure(*lines, dates="day-first").labels == ["2021-02-01 09:00"]
    assert measure(*lines, dates="month-first").labels == ["2021-01-02 09:00"]


@pytest.mark.parametrize(("summer", "winter", "zone"), [("+02:00", "+01:00", None), ("", "", "Europe/Paris")])
def test_the_hour_that_a_clock_repeats(measure, summer, winter, zone):
    across = f"2021-10-31 02:50{summer},2021-10-31 02:10{winter}"
    traffic = measure("start,end", across, f"2021-10-31 02:20{winter},2021-10-31 03:00{winter}", zone=zone)
    assert traffic.labels == ["2021-10-31 02:00+02:00", "2021-10-31 02:00+01:00"]
    assert list(traffic.erlangs) == approx([10 / 60, 50 / 60])


def test_the_hour_that_a_clock_skips(measure):
    traffic = measure("start,end", "2021-03-28 01:50,2021-03-28 03:10", zone="Europe/Paris")
    assert traffic.mean_holding_time == 1200
    with pytest.raises(gfgen.ModelError, match=r"line 2.*never happened"):
        measure("start,duration", "2021-03-28 02:30,5", zone="Europe/Paris")


def test_a_call_over_midnight(measure):
    traffic = measure("date,start,end", "2021-03-15,23:50,00:20")
    assert list(traffic.erlangs) == approx([10 / 60, 20 / 60])


@pytest.mark.parametrize(
    ("heading", "bad_row", "cause"),
    [
        ("end", "2021-03-15 10:00,2021-03-15 08:00", "before the call's start"),
        ("end", "2021-03-15 10:00,09:59", "before the call's start"),
        ("end", "2021-03-15 10:00,", "end is missing"),
        ("duration", "2021-03-15 10:00,-5", "ends before it starts"),
        ("duration", "2021-03-15 10:00", "duration is missing"),
        ("duration", ",5", "start is missing"),
        ("duration", "2021-02-30 10:00,5", "no date in the calendar"),
        ("duration", "2021-03-15 25:00,5", "no time of day"),
        ("duration", "2021-03-15 10:00,3:20", "mm:ss or hh:mm"),
        ("duration", "2021-03-15 10:00,1:75:00", "60 or more"),
        ("duration", "2021-03-15 10:00,1e999", "too large"),
        ("duration", '2021-03-15 10:00,"5\n2021-03-15 10:00,5', "a quote opens"),
        ("end", "2021-03-15 10:00,9999-12-31 23:59", "no date in the calendar"),
        ("duration", "2021-03-15 10:00,long", "no length of time"),
        ("duration", "2021-03-15 10:00,5,5", "under no heading"),
        ("duration", "2021-03-15 10:00 IST,5", "--zone"),
        ("duration", "2921-03-15 10:00,5", "1,000,000 intervals"),
    ],
)
@pytest.mark.parametrize("good_rows", [1, 300])
def test_a_bad_row_is_named(measure, heading, bad_row, cause, good_rows):
    good_row = f"2021-03-15 09:00,{'2021-03-15 09:01' if heading == 'end' else 60}"
    with pytest.raises(gfgen.GfgenError) as refusal:
        measure(f"start,{heading}", *[good_row] * good_rows, bad_row)
    assert cause in str(refusal.value)
    assert f"line {good_rows + 2}" in str(refusal.value)


@pytest.mark.parametrize("interval", [0, -1, float("nan"), float("inf"), "1h", True])
def test_a_bad_interval(measure, interval):
    with pytest.raises(gfgen.ModelError, match="interval must be"):
        measure("start,duration", "09:00,60", interval=interval)


@pytest.mark.parametrize("text", ["", "start,duration", "start,duration\nTotal,0"])
def test_no_records(measure, text):
    with pytest.raises(gfgen.ModelError, match="no records"):
        measure(text)


def test_a_spreadsheets_dates_as_numbers(measure):
    serials = [(start - datetime.datetime(1899, 12, 30)) / datetime.timedelta(days=1) for start in STARTS]
    lines = ["start;duration", *rows(serials, SECONDS)]
    with pytest.raises(gfgen.ModelError, match="--unit start=day"):
        measure(*lines)
    traffic = measure(*lines, units={"start": "day"})
    assert_is_the_sample(traffic)
    assert traffic.labels[0] == "2021-03-15 11:00"


def test_the_limit_on_records(measure, monkeypatch):
    monkeypatch.setattr(columns, "MOST_RECORDS", 3)
    with pytest.raises(gfgen.TooLargeError, match="more than 3 records"):
        measure("start;duration", *rows(ISO, SECONDS))


@pytest.mark.parametrize("count", [5, 400])
def test_against_counting_every_second(measure, count):
    random = np.random.default_rng(1)
    starts = np.append(random.integers(0, 20_000, count), 0)
    lengths = random.integers(0, 300, count + 1)
    traffic = measure("start (s);duration", *rows(starts, lengths), interval=900)
    busy = np.zeros(900 * len(traffic.labels))
    for start, length in zip(starts, lengths):
        busy[start : start + length] += 1
    assert traffic.erlangs == approx(busy.reshape(-1, 900).mean(axis=1))
    assert traffic.load.sum() == approx(traffic.erlangs.sum())
    hour = max((busy[start : start + 3600] for start in range(0, len(busy) - 3599, 900)), key=np.sum)
    assert traffic.busy_hour.erlangs == approx(hour.mean())
    if 20 * lengths.mean() <= 3600:
        assert traffic.peakedness == approx(hour.var() / hour.mean() / (1 - 2 * lengths.mean() / 3600))


@pytest.mark.parametrize("batch", [1, 5])
def test_the_peakedness_of_batches(measure, batch):
    """With exponential holding times, Poisson batches of k calls have a peakedness of (k + 1) / 2."""
    random = np.random.default_rng(2)
    days = 86_400 * random.integers(0, 60, 20_000)
    starts = np.repeat(days + random.integers(9 * 3600, 12 * 3600, len(days)), batch)
    lengths = random.exponential(120, len(starts)).round().astype(int)
    traffic = measure("start (s);duration", *rows(starts, lengths))
    assert traffic.peakedness == approx((batch + 1) / 2, rel=0.1)


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx"])
def test_what_it_writes_is_a_profile(run, tmp_path, suffix):
    """With trunks to spare, a period carries the load that it is offered."""
    path = tmp_path / "calls.csv"
    path.write_text("\n".join(["start;duration", *rows(ISO, SECONDS)]))
    profile = tmp_path / f"profile.{suffix}"
    run("measure", path, "--zone", "Europe/Paris", "-o", profile)
    arrivals = gfgen.Poisson(rate=gfgen.Parameter("rate", 1))
    calls = gfgen.JobClass("calls", {"trunk": 1}, arrivals, holding_time=np.mean(SECONDS))
    solution = gfgen.solve(gfgen.Timeline(gfgen.Model({"trunk": 15}, [calls]), profile, step=3600))
    assert np.mean(solution.mean_jobs["calls"]) == approx(np.mean(ERLANGS))


def test_every_format_of_the_command(run, tmp_path):
    path = tmp_path / "calls.csv"
    path.write_text("\n".join(["start;duration", *rows(ISO, SECONDS)]))
    assert "busy hour starts at 2021-03-15 14:00, with 1 erlangs and 1 call." in run("measure", path).stdout
    assert json.loads(run("measure", path, "--format", "json").stdout)["holding_time"] == [1050, 90, 1447.5, 3600]
    table = csv.DictReader(io.StringIO(run("measure", path, "--interval", "2h", "--format", "csv").stdout))
    assert [row["start"][-5:] for row in table] == ["10:00", "12:00", "14:00"]
    run("measure", path, "-o", tmp_path / "profile.xlsx")
    assert [cell.value for cell in openpyxl.load_workbook(tmp_path / "profile.xlsx").active["B"][1:]] == ARRIVALS
    assert run("measure", path, "-o", path).exit_code == 2


@pytest.mark.parametrize("form", ["18-Mar-2024 09:{}", "3/18/2024 9:{} AM", "18 March 2024 09:{}"])
def test_a_start_without_its_duration_is_no_remark(measure, form):
    with pytest.raises(gfgen.GfgenError, match="line 3"):
        measure("start,duration", f"{form.format(10)},60", f"{form.format(20)},", f"{form.format(30)},60")
