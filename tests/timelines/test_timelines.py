"""Timelines: closed forms, the approximation, questions, profiles and the command."""

import csv
import io
import json
import pickle

import numpy as np
import pytest
from pytest import approx

import gfgen
from gfgen import GfgenError, JobClass, Model, Parameter, Poisson, Timeline

import cases

WARD_FILE = cases.EXAMPLES / "ward.py"
WEEK_FILE = cases.EXAMPLES / "data" / "ward_week.csv"
WARD = gfgen.load(WARD_FILE)
WEEK = Timeline(WARD, WEEK_FILE)


def lost_overall(solution):
    return np.average(solution.blocking["patients"], weights=solution.offered["patients"])


def queue(rates, **fields):
    calls = JobClass("calls", {}, Poisson(Parameter("rate", 1)), servers=Parameter("agents", 3), **fields)
    return Timeline(Model({}, [calls]), {"rate": rates}, step=2)


@pytest.mark.parametrize("step", [1e-3, 1, 1e6])
def test_one_bed_fills_exponentially(step):
    solution = gfgen.solve(Timeline(WARD, {"admissions": [2]}, step, "empty"), beds=1, stay=1)
    assert solution.blocking["patients"] == approx([2 / 3 * (1 + np.expm1(-3 * step) / (3 * step))], rel=1e-10)


@pytest.mark.parametrize("method", ["markov-chain", "correlated-load"])
def test_an_ample_ward_that_takes_many_periods_to_forget(method):
    solution = gfgen.solve(Timeline(WARD, {"admissions": [0.2, 0]}), method, beds=90, stay=200)
    first_mean = 40 * (1 + 200 * np.expm1(-1 / 200) / (1 + np.exp(-1 / 200)))
    assert solution.mean_jobs["patients"] == approx([first_mean, 40 - first_mean], rel=1e-8)


def test_patients_stay_when_a_ward_closes():
    solution = gfgen.solve(Timeline(WARD, {"beds": [9, 0]}, start={"patients": 9}), admissions=0, stay=1)
    assert solution.mean_jobs["patients"] == approx(9 * -np.diff(np.exp([0, -1, -2])))
    assert (solution.blocking["patients"][1], solution.utilization["beds"][1]) == approx((1, 1))


def test_matched_means_are_near_the_chain_and_labelled():
    rate = Parameter("rate", 1)
    routes = {"through": {"west": 1, "east": 1}, "west": {"west": 1}, "east": {"east": 1}}
    model = Model({"west": 14, "east": 15}, [JobClass(name, needs, Poisson(rate)) for name, needs in routes.items()])
    timeline = Timeline(model, {"rate": [5, 7, 8, 6]}, step=0.5)
    exact = gfgen.solve(timeline)
    approximate = gfgen.solve(timeline, max_work=1)
    assert (approximate.method, approximate.exact) == ("matched-means and correlated-load", False)
    for name in routes:
        assert approximate.blocking[name] == approx(exact.blocking[name], rel=0.15)


def test_an_endless_queue_may_be_overloaded_for_a_while_but_not_on_the_whole():
    endless = gfgen.solve(queue([1, 5, 1]))
    assert endless.mean_jobs["calls"] == approx(gfgen.solve(queue([1, 5, 1], limit=250)).mean_jobs["calls"], rel=1e-7)
    assert not endless.blocking["calls"].any()
    with pytest.raises(GfgenError, match=r"'calls'.*overloaded"):
        gfgen.solve(queue([2, 5]))


def test_agents_for_a_share_that_abandons():
    timeline = queue([1, 5, 2], patience=1)
    agents = gfgen.least(timeline, "agents", gfgen.Abandoned(0.05))
    worst = gfgen.solve(timeline, agents=[agents - 1, agents]).abandoned["calls"].max(axis=1)
    assert worst[0] > 0.05 > worst[1]
    with pytest.raises(GfgenError, match=r"service.level"):
        gfgen.least(timeline, "agents", gfgen.ServiceLevel(0.8, 0.1))


def test_sizing_and_design_meet_the_target_in_every_interval_or_overall():
    worst = gfgen.solve(WEEK, beds=[29, 30]).blocking["patients"].max(axis=1)
    assert worst[0] > 0.105 > worst[1]
    assert gfgen.least(WEEK, "beds", 0.105) == 30
    assert gfgen.dimension(WEEK, 0.105).capacities == {"beds": 30}

    beds = gfgen.least(WEEK, "beds", gfgen.Overall(0.105))
    assert lost_overall(gfgen.solve(WEEK, beds=beds)) <= 0.105 < lost_overall(gfgen.solve(WEEK, beds=beds - 1))
    assert gfgen.dimension(WEEK, gfgen.Overall(0.105)).capacities == {"beds": beds}


def test_sizing_keeps_room_for_those_present():
    timeline = Timeline(WARD, {"admissions": [0.1]}, start={"patients": 40})
    assert gfgen.least(timeline, "beds", 0.05) >= 40
    assert gfgen.dimension(timeline, 0.5).capacities == {"beds": 40}


def test_a_frame_gives_its_labels_and_a_solution_pickles():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame({"admissions": [4, 6]}, index=pandas.date_range("2027-01-04", periods=2, name="date"))
    solution = pickle.loads(pickle.dumps(gfgen.solve(Timeline(WARD, frame))))
    assert list(solution.to_frame().index.get_level_values("date")) == ["2027-01-04", "2027-01-05"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("day,admissions\nMon,1\nTue,\nWed,2\n", "line 3"),
        ("day,admissions\nMon,1\nTue,2\nWed,\n", "line 4"),
        ("day,admissions\nMon,\nTue,2\nWed,1\n", "line 2"),
        ("day,admissions\nMon,1\nTue,many\n", "line 3.*must be a number"),
        ("day,admissions\nMon,1\nTue,-1\n", "line 3"),
        ("admissions\n1\n\n2\n", "line 4.*empty"),
        ("day,admisions\nMon,1\nTue,2\n", "did you mean 'admissions'"),
        ("admisions,beds\n1,30\n2,30\n", "did you mean 'admissions'"),
        ("date,admissions\n2027-01-01,1\n2027-01-02,1\n2027-01-04,1\n", "line 4.*gaps"),
        ("time,admissions\n23:30,1\n00:00,1\n01:00,1\n", "line 4.*gaps"),
        ("day,admissions\n", "no intervals"),
    ],
)
def test_a_bad_table_names_the_row(tmp_path, text, message):
    (tmp_path / "profile.csv").write_text(text)
    with pytest.raises(GfgenError, match=message):
        Timeline(WARD, tmp_path / "profile.csv")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (({"admissions": [1, float("nan")]},), "row 2.*missing"),
        (({"admissions": [1, 2], "beds": [3]},), "row 2.*'beds'"),
        (({"admissions": 1},), "must be a list"),
        (({"admissions": [1], "nurses": [1]},), "unknown parameter 'nurses'"),
        (({"admissions": [1]}, 0), "step"),
        (({"admissions": [1]}, 1, "full"), "start must be"),
        (({"admissions": [1]}, 1, {"patients": 0.5}), "whole number"),
        (({"beds": [10, 40]}, 1, {"patients": 11}), "row 1.*beyond its capacity of 10"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(GfgenError, match=message):
        Timeline(WARD, *arguments)


def test_what_a_timeline_does_not_take_is_refused_by_name():
    refusals = {
        "'sampling' does not take a timeline": lambda: gfgen.solve(WEEK, "sampling"),
        "timeline does not answer 'occupancy'": lambda: gfgen.solver(WEEK).occupancy("beds"),
        "profile sets 'admissions'": lambda: gfgen.greatest(WEEK, "admissions", 0.1),
        "Timeline": lambda: gfgen.build(WEEK),
    }
    for message, call in refusals.items():
        with pytest.raises(GfgenError, match=message):
            call()


def test_the_command_writes_a_row_for_each_label(run, tmp_path):
    rows = list(csv.DictReader(io.StringIO(run("solve", WARD_FILE, "--profile", WEEK_FILE, "--format", "csv").stdout)))
    assert [row["day"] for row in rows] == WEEK.labels
    assert [float(row["blocking"]) for row in rows] == approx(gfgen.solve(WEEK).blocking["patients"])

    sizing = ["--least", "beds", "--blocking", "10.5%", "--format", "json", "--plot", tmp_path / "week.svg"]
    document = json.loads(run("size", WARD_FILE, "--profile", WEEK_FILE, *sizing).stdout)
    assert (document["value"], document["intervals"]) == (30, WEEK.labels)
    assert "offered load" in (tmp_path / "week.svg").read_text()
    assert "0.1042, for patients at day Thu" in " ".join(run("solve", WARD_FILE, "--profile", WEEK_FILE).stdout.split())
    assert "costs 30." in run("dimension", WARD_FILE, "--profile", WEEK_FILE, "--blocking", "10.5%").stdout

    run("solve", WARD_FILE, "--profile", WEEK_FILE, "-o", tmp_path / "week.xlsx")
    sheet = pytest.importorskip("openpyxl").load_workbook(tmp_path / "week.xlsx")["classes"]
    assert [cell.value for cell in sheet["A"]] == ["day", *WEEK.labels]


@pytest.mark.parametrize("words", ["build", "show", "check", "protect --blocking 1%", "solve --occupancy beds"])
def test_other_subcommands_refuse_a_profile(run, words):
    subcommand, *options = words.split()
    result = run(subcommand, WARD_FILE, "--profile", WEEK_FILE, *options)
    assert result.exit_code == 2 and "--profile" in result.output


@pytest.mark.parametrize("option", [["--catalogue", "2:3,5:6"], ["--keep"], ["--confirm"]])
def test_the_options_of_a_steady_design_are_refused_with_a_profile(run, option):
    refused = run("dimension", WARD_FILE, "--profile", WEEK_FILE, "--blocking", "10%", *option)
    assert option[0] in refused.stderr and "--profile" in refused.stderr


def test_a_second_profile_is_refused(run):
    assert "takes one table" in run("solve", WARD_FILE, "--profile", WEEK_FILE, "--profile", WEEK_FILE).stderr
