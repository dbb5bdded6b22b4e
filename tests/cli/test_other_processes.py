"""Models and results reach processes that have imported nothing of gfgen yet."""

import pickle
import subprocess
import sys

import gfgen

import cases


def printed_by(expression, thing):
    """What a new process prints for an expression, in which `thing` has come through a pickle."""
    script = f"import pickle, sys; thing = pickle.load(sys.stdin.buffer); print({expression})"
    return subprocess.check_output([sys.executable, "-c", script], input=pickle.dumps(thing)).decode().strip()


def test_a_model_opens_in_another_process():
    model = gfgen.load(cases.EXAMPLES / "kelly.py")
    assert printed_by("list(thing.resources)", model) == str(list(model.resources))


def test_a_solution_opens_in_another_process():
    solution = gfgen.build(gfgen.load(cases.EXAMPLES / "erlang_b.py")).solve()
    assert float(printed_by("repr(thing.blocking['calls'])", solution)) == solution.blocking["calls"]


def test_workers_sweep_a_data_file_to_the_same_numbers(run, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    arguments = ["sweep", str(cases.EXAMPLES / "data" / "host.csv"), "--over", "growth=0.5:1.5:3"]
    command = [sys.executable, "-m", "gfgen", *arguments, "--workers", "1"]
    on_workers = subprocess.run(command, capture_output=True, text=True)
    assert on_workers.returncode == 0, on_workers.stderr
    assert on_workers.stdout == run(*arguments).stdout
