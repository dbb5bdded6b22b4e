"""A profile that comes from call records."""

import csv

import pytest

MODEL = """
from gfgen import JobClass, Model, Parameter, Poisson
calls = JobClass("calls", {"trunk": 1}, Poisson(Parameter("rate", 1)), holding_time=Parameter("holding_time", 1))
model = Model({"trunk": 40}, [calls])
"""


def test_it_needs_its_step_and_then_carries_its_traffic(run, tmp_path):
    """Each hour has one call of a minute, which is 1/60 erlang."""
    (tmp_path / "m.py").write_text(MODEL)
    (tmp_path / "calls.csv").write_text("start,duration\n" + "".join(f"2026-03-02 0{h}:10:00,60\n" for h in range(4)))
    assert run("measure", "calls.csv", "--interval", 3600, "-o", "day.csv").exit_code == 0
    refused = run("solve", "m.py", "--profile", "day.csv")
    assert refused.exit_code == 2 and "--step 3600" in refused.stderr
    solved = run("solve", "m.py", "--profile", "day.csv", "--step", 3600, "--format", "csv")
    jobs = [float(row["mean_jobs"]) for row in csv.DictReader(solved.stdout.splitlines())]
    assert jobs == pytest.approx([1 / 60] * 4)


def test_its_rate_is_refused_by_a_model_without_a_holding_time(run, tmp_path):
    (tmp_path / "m.py").write_text(MODEL.replace(', holding_time=Parameter("holding_time", 1)', ""))
    (tmp_path / "calls.csv").write_text("start,duration\n2026-03-02 00:10:00,60\n2026-03-02 01:10:00,60\n")
    assert run("measure", "calls.csv", "--interval", 3600, "-o", "day.csv").exit_code == 0
    refused = run("solve", "m.py", "--profile", "day.csv", "--step", 3600)
    assert refused.exit_code == 2 and "no holding time" in refused.stderr
