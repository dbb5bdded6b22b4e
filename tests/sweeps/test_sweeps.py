import csv
import io
import json
import subprocess
import sys

import numpy as np
import pytest
from distributed import Client, LocalCluster

import gfgen

import cases
from oracles import erlang_b

ERLANG = cases.EXAMPLES / "erlang_b.py"
GRID = ["--over", "load=10:90:9", "--over", "trunks=20,40,60,80"]


@pytest.mark.parametrize("method", ["recursion", "inversion"])
def test_csv_and_json(run, method):
    rows = list(csv.DictReader(io.StringIO(run("sweep", ERLANG, *GRID, "--method", method).stdout)))
    assert len(rows) == 36 and {row["method"] for row in rows} == {method}
    for row in rows:
        assert float(row["blocking"]) == pytest.approx(
            erlang_b(int(float(row["trunks"])), float(row["load"])), rel=1e-8
        )
    data = json.loads(run("sweep", ERLANG, *GRID, "--format", "json").stdout)
    assert data["over"]["trunks"] == [20, 40, 60, 80]
    assert data["blocking"]["calls"][2][1] == pytest.approx(erlang_b(40, 30))


def test_names_stay_text_in_a_spreadsheet(run, tmp_path):
    names = ["=1+1", "@x", "a,b\rc", "$\\frac$"]
    (tmp_path / "m.py").write_text(
        "from gfgen import *\nx = Parameter('mean_jobs', 1)\n"
        f"model = Model({{'r': 3}}, [JobClass(n, {{'r': 1}}, Poisson(x)) for n in {names!r}])"
    )
    assert run("sweep", "m.py", "--over", "mean_jobs=1,2", "-o", "out.csv", "--plot", "out.svg").exit_code == 0
    with open(tmp_path / "out.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["class"] for row in rows[:4]] == ["'=1+1", "'@x", *names[2:]]
    assert rows[0]["parameter mean_jobs"] == "1.0"


def test_an_interrupted_run_keeps_the_old_file(run, tmp_path, monkeypatch):
    def interrupt(out, *_):
        out.write("half")
        raise KeyboardInterrupt

    (tmp_path / "out.csv").write_text("old")
    monkeypatch.setattr("gfgen.writing._write_delimited", interrupt)
    assert run("sweep", ERLANG, *GRID, "-o", "out.csv").exit_code == 130
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.csv", "old")]


def test_a_sweep_does_not_replace_its_model(run, tmp_path):
    (tmp_path / "model.py").write_text(ERLANG.read_text())
    (tmp_path / "out.csv").symlink_to("model.py")
    result = run("sweep", "model.py", *GRID, "-o", "out.csv")
    assert result.exit_code == 2 and "different files" in result.stderr
    assert (tmp_path / "model.py").read_text() == ERLANG.read_text()


@pytest.mark.parametrize("over", [GRID[:2], GRID])
def test_plots(run, tmp_path, over):
    assert run("sweep", ERLANG, *over, "--plot", "curves.png").exit_code == 0
    assert (tmp_path / "curves.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--over", "load=1:2:0"], "count must be"),
        (["--over", "load=a:2:3"], "finite number"),
        (["--over", "lod=1:2:3"], "did you mean 'load'"),
        (["--over", "load=1:-1:3"], "rate must be zero or more"),
        (["--over", "load=0:1:3:log"], "above zero"),
        ([*GRID, "--set", "load=3"], "either swept or set"),
        ([*GRID, "--plot", "x.doc"], "must end in"),
        ([*GRID, "--workers", "0"], "from 1 to"),
        ([*GRID, "-o", ERLANG], "must end in"),
    ],
)
def test_bad_sweeps(run, arguments, message):
    result = run("sweep", ERLANG, *arguments)
    assert result.exit_code == 2 and message in result.stderr


def test_long_work_shows_progress(monkeypatch, capsys):
    monkeypatch.setattr("gfgen.progress.QUIET_SECONDS", 0)
    gfgen.sweep(gfgen.build(gfgen.load(ERLANG)), {"load": np.arange(32)})
    assert capsys.readouterr().err == "sweep: 50%\n"


def test_a_local_cluster_gives_the_same_file(run):
    command = [sys.executable, "-m", "gfgen", "sweep", ERLANG, *GRID, "--workers", "2"]
    assert subprocess.check_output(command, text=True) == run("sweep", ERLANG, *GRID).stdout


def test_workers_need_no_gfgen():
    solver, over = gfgen.build(gfgen.load(ERLANG)), {"load": np.linspace(1, 200, 50)}
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=1, **options) as cluster, Client(cluster) as client:
        client.run(exec, "import sys; sys.modules.update(dict.fromkeys(['gfgen', 'sympy', 'mpmath']))")
        found = gfgen.sweep(solver, over, scheduler=cluster.scheduler_address)
    np.testing.assert_array_equal(found.blocking["calls"], gfgen.sweep(solver, over).blocking["calls"])
