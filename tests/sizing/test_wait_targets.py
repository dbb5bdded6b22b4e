"""Service levels and abandonment as targets, and the calculators that need no file."""

import csv
import io
import json
import math

import pytest
from click.testing import CliRunner
from pytest import approx

import gfgen
from gfgen import Abandoned, GfgenError, JobClass, Model, Parameter, Poisson, ServiceLevel
from gfgen.cli import main


def erlang_c_level(load, agents, t):
    """The textbook's share that is answered within t holding times."""
    if agents <= load:
        return 0.0
    blocking = 1.0
    for count in range(1, agents + 1):
        blocking = load * blocking / (count + load * blocking)
    delayed = agents * blocking / (agents - load * (1 - blocking))
    return 1 - delayed * math.exp((load - agents) * t)


def erlang_c_agents(load, share, t):
    return next(agents for agents in range(1, 10_000) if erlang_c_level(load, agents, t) >= share)


def printed(line):
    result = CliRunner().invoke(main, line.split())
    assert result.exit_code == 0, result.output
    return result.stdout


def centre(lines, agents):
    return Model({"lines": lines}, [JobClass("calls", {"lines": 1}, Poisson(8), servers=agents, patience=2)])


@pytest.fixture(scope="module")
def erlang_c():
    return gfgen.build(gfgen.load("erlang-c"))


@pytest.mark.parametrize("load", [0.3, 10, 237])
def test_the_agents_of_erlang_c(erlang_c, load):
    assert gfgen.least(erlang_c, "agents", ServiceLevel(0.9, 0.1), rate=load) == erlang_c_agents(load, 0.9, 0.1)


def test_the_greatest_rate_stops_short_of_overload(erlang_c):
    rate = gfgen.greatest(erlang_c, "rate", ServiceLevel(0.8, 0.1), agents=20)
    assert erlang_c_level(rate, 20, 0.1) == approx(0.8, rel=1e-6)


@pytest.mark.parametrize("method", ["exact", "markov-chain"])
def test_every_target_of_a_list_is_met(method):
    solver = gfgen.solver(centre(14, Parameter("agents", 5)), method)
    targets = [0.05, ServiceLevel(0.8, 0.1), Abandoned(0.005)]

    def meets_all(agents):
        solution = solver.solve(agents=agents)
        is_prompt = solver.service_level("calls", 0.1, agents=agents) >= 0.8
        return is_prompt and solution.blocking["calls"] <= 0.05 and solution.abandoned["calls"] <= 0.005

    assert gfgen.least(solver, "agents", {"calls": targets}) == next(filter(meets_all, range(1, 15)))


def test_the_lines_for_a_service_level():
    solver = gfgen.build(centre(Parameter("lines", 5), 12))
    least = next(lines for lines in range(30) if solver.service_level("calls", 0.2, lines=lines) >= 0.9)
    assert gfgen.dimension(centre(5, 12), ServiceLevel(0.9, 0.2), progress=False).capacities == {"lines": least}


def test_a_service_level_holds_in_every_scenario():
    agents = Parameter("agents", 5)
    hours = {
        label: Model({}, [JobClass("calls", {}, Poisson(rate), servers=agents)]) for label, rate in (("a", 4), ("b", 9))
    }
    assert gfgen.least(gfgen.Scenarios(hours), "agents", ServiceLevel(0.8, 0.1)) == erlang_c_agents(9, 0.8, 0.1)


def test_bad_targets_are_refused():
    with pytest.raises(GfgenError, match="from 0 to 1"):
        ServiceLevel(80, 20)
    with pytest.raises(GfgenError, match="below 1"):
        ServiceLevel(1, 20)
    with pytest.raises(GfgenError, match="time of a service level"):
        ServiceLevel(0.8, -1)
    with pytest.raises(GfgenError, match="one target of each kind"):
        gfgen.least(gfgen.load("erlang-a"), "agents", [Abandoned(0.1), Abandoned(0.2)])
    with pytest.raises(GfgenError, match="blocking targets only"):
        gfgen.protect(centre(14, 9), Abandoned(0.1))
    with pytest.raises(GfgenError, match="needs a steady model"):
        gfgen.least(gfgen.Timeline(gfgen.load("erlang-a"), {"rate": [5, 9]}), "agents", ServiceLevel(0.8, 0.1))
    with pytest.raises(GfgenError, match="Engset"):
        gfgen.dimension(gfgen.load("engset"), 0.01)


def test_the_agents_of_each_interval():
    line = "size erlang-c --least agents --service-level 80%:0.1 --over rate=5,20,12"
    expected = [erlang_c_agents(load, 0.8, 0.1) for load in (5, 20, 12)]
    assert json.loads(printed(f"{line} --format json"))["value"] == expected
    rows = list(csv.DictReader(io.StringIO(printed(f"{line} --format csv"))))
    levels = [erlang_c_level(load, agents, 0.1) for load, agents in zip((5, 20, 12), expected)]
    assert [float(row["service_level"]) for row in rows] == approx(levels)
    assert f"{levels[1]:.4g}" in printed(line)


@pytest.mark.parametrize(("load", "sources", "trunks"), [(3, 12, 5), (35, 100, 45), (90, 100, 2), (4, 6, 6)])
def test_engset_takes_the_total_offered_load(load, sources, trunks):
    """The load that is offered is what is carried, over the share that is admitted."""
    solution = gfgen.solve(gfgen.load("engset"), load=load, sources=sources, trunks=trunks)
    assert solution.mean_jobs["calls"] / (1 - solution.blocking["calls"]) == approx(load, rel=1e-12)


def test_a_file_hides_the_calculator_of_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "erlang-b").write_text("import gfgen\nmodel = gfgen.load('erlang-a')")
    assert "patience" in gfgen.load("erlang-b").parameters


def erlang_a_losses(lines, agents, rate=8, patience=2):
    """The shares that are blocked and that abandon, from the balance of births and deaths."""
    weights = [1.0]
    for jobs in range(1, lines + 1):
        weights.append(weights[-1] * rate / (min(jobs, agents) + max(jobs - agents, 0) / patience))
    leaving = sum(weight * max(jobs - agents, 0) / patience for jobs, weight in enumerate(weights))
    return weights[-1] / sum(weights), leaving / sum(weights) / rate


@pytest.mark.parametrize(("blocking", "abandoned"), [(0.1, 0.03), (0.2, 0.001), (0.03, 0.06), (0.5, 0.01)])
def test_a_design_finds_the_few_sizes_at_which_neither_blocking_nor_waits_miss(blocking, abandoned):
    losses = {lines: erlang_a_losses(lines, 9) for lines in range(40)}
    fitting = [lines for lines, (lost, left) in losses.items() if lost <= blocking and left <= abandoned]
    assert 39 not in fitting
    assert gfgen.dimension(centre(14, 9), [blocking, Abandoned(abandoned)]).capacities == {"lines": fitting[0]}


def test_two_queues_on_one_trunk_each_get_a_short_waiting_room():
    queues = [JobClass(name, {name: 1, "trunk": 1}, Poisson(8), servers=9, patience=2) for name in "ab"]
    design = gfgen.dimension(Model({"a": 1, "b": 1, "trunk": 1}, queues), [0.1, Abandoned(0.03)])
    solution = gfgen.solve(design.model, "markov-chain")
    assert max(solution.blocking.values()) <= 0.1
    assert max(solution.abandoned.values()) <= 0.03


@pytest.mark.parametrize("is_timeline", [False, True])
def test_a_design_says_when_blocking_and_waits_cannot_both_be_met(is_timeline):
    subject = steady_timeline() if is_timeline else centre(14, 9)
    with pytest.raises(gfgen.TargetError, match=r"at the nearest, class 'calls.*more servers"):
        gfgen.dimension(subject, [0.01, Abandoned(0.01)])


def steady_timeline():
    calls = JobClass("calls", {"lines": 1}, Poisson(Parameter("rate", 8)), servers=9, patience=2)
    return gfgen.Timeline(Model({"lines": 14}, [calls]), {"rate": [8, 8]}, step=1, start="steady")


def test_the_design_of_a_timeline_keeps_the_waiting_room_short():
    assert erlang_a_losses(10, 9)[0] > 0.1
    assert gfgen.dimension(steady_timeline(), [0.1, Abandoned(0.03)]).capacities == {"lines": 11}


def test_a_design_without_resources_points_to_sizing(run):
    assert "use size --least" in run("dimension", "erlang-a", "--service-level", "80%:0.3").stderr


def test_the_parameter_that_is_sought_cannot_be_swept(run):
    refused = run("size", "erlang-a", "--least", "agents", "--abandoned", "3%", "--over", "agents=1,2")
    assert refused.exit_code == 2 and "--over cannot give" in refused.stderr
