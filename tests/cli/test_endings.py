"""Files, limits and interruptions: nothing is lost, and each ends in one clear line."""

import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from distributed import LocalCluster

import gfgen
from gfgen.sweeps import cluster

import cases

ERLANG = str(cases.EXAMPLES / "erlang_b.py")
COMMAND = [sys.executable, "-m", "gfgen"]
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's signals, devices and limits")


def test_a_read_only_file_is_kept(run, tmp_path):
    path = tmp_path / "kept.csv"
    path.write_text("mine")
    path.chmod(0o444)
    result = run("sweep", ERLANG, "--over", "load=1,2", "-o", path)
    assert (result.exit_code, path.read_text()) == (2, "mine") and "read-only" in result.stderr


@linux
def test_standard_output_is_appended_to(tmp_path):
    log = tmp_path / "log"
    log.write_text("before\n")
    with log.open("a") as stream:
        subprocess.run(
            [*COMMAND, "sweep", ERLANG, "--over", "load=1,2", "-o", "/dev/stdout"], stdout=stream, check=True
        )
    assert log.read_text().startswith("before\n") and log.read_text().count("calls") == 2


@linux
def test_standard_output_may_be_closed(tmp_path):
    command = [*COMMAND, "solve", ERLANG, "-o", tmp_path / "x.csv"]
    result = subprocess.run(command, stderr=subprocess.PIPE, text=True, preexec_fn=lambda: os.close(1))
    assert (result.returncode, result.stderr) == (0, "")
    assert "calls" in (tmp_path / "x.csv").read_text()


@linux
def test_a_sweep_beyond_the_memory_at_hand_is_refused(tmp_path):
    import resource

    result = subprocess.run(
        [*COMMAND, "sweep", ERLANG, "--over", "load=1:99:10000", "--over", "trunks=1:10000", "-o", tmp_path / "x.csv"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9, 4 * 10**9)),
    )
    assert result.returncode == 2 and "memory" in result.stderr and "Traceback" not in result.stderr


@linux
@pytest.mark.parametrize("workers", [[], ["--workers", "2"]])
def test_ctrl_c_prints_one_line(workers, tmp_path):
    model = tmp_path / "model.py"
    source = (cases.EXAMPLES / "kelly.py").read_text() + f"\nopen({str(tmp_path / 'started')!r}, 'w').close()\n"
    model.write_text(source)
    command = [*COMMAND, "sweep", model, "--over", "load=1:3:200000", "-o", tmp_path / "x.csv", *workers]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        while not (tmp_path / "started").exists() and process.poll() is None:
            time.sleep(0.01)
        time.sleep(1.5 if workers else 0)
        os.killpg(process.pid, signal.SIGINT)
        lines = [line for line in process.communicate()[1].splitlines() if line and "%" not in line]
    assert (process.returncode, len(lines)) == (130, 1) and not (tmp_path / "x.csv").exists()


def test_ctrl_c_while_a_subcommand_loads_prints_one_line(run, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("gfgen.cli.main.get_command", interrupt)
    result = run("solve", ERLANG)
    assert (result.exit_code, result.stderr) == (130, "error: interrupted\n")


@pytest.mark.parametrize("arguments", [["--debug", "solve"], ["solve", "--debug"]])
def test_debug_shows_the_traceback(run, arguments):
    result = run(*arguments, "missing.py")
    assert result.exit_code == 2 and result.stderr.startswith("Traceback")


def test_a_lost_cluster_keeps_what_is_done(monkeypatch, tmp_path, capsys):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(cluster, "PATIENCE", 0.5)
    solver = gfgen.build(gfgen.load(ERLANG))
    over = {"load": np.linspace(1, 200, 64)}
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=1, **options) as local_cluster:
        advance = gfgen.progress.Progress.advance
        gate = threading.Event()

        def lose_the_worker(bar, *arguments):
            if not gate.is_set():
                gate.set()
                local_cluster.scale(0)
                while local_cluster.scheduler.workers:
                    time.sleep(0.02)
            advance(bar, *arguments)

        monkeypatch.setattr(cluster, "MOST_QUEUED", 1)
        monkeypatch.setattr(gfgen.progress.Progress, "advance", lose_the_worker)
        with pytest.raises(gfgen.GfgenError, match="no worker"):
            gfgen.sweep(solver, over, scheduler=local_cluster.scheduler_address)
        assert "no worker" in capsys.readouterr().err and len(list(tmp_path.glob("gfgen/*"))) == 1
        local_cluster.scale(1)
        monkeypatch.setattr(cluster, "PATIENCE", 60)
        resumed = gfgen.sweep(solver, over, scheduler=local_cluster.scheduler_address)
    np.testing.assert_array_equal(resumed.blocking["calls"], gfgen.sweep(solver, over).blocking["calls"])
    assert not list(tmp_path.glob("gfgen/*"))


def test_each_model_file_has_its_own_neighbours(tmp_path):
    for size in (3, 7):
        folder = tmp_path / str(size)
        folder.mkdir()
        (folder / "sizes.py").write_text(f"SIZE = {size}")
        (folder / "model.py").write_text(
            "from gfgen import *\nfrom sizes import SIZE\n"
            "model = Model({'r': SIZE}, [JobClass('c', {'r': 1}, Poisson(1))])"
        )
        assert gfgen.load(folder / "model.py").resources["r"] == size


def test_a_narrow_terminal_cuts_nothing(run, monkeypatch):
    wide = run("solve", cases.EXAMPLES / "voice_and_video.py").stdout
    monkeypatch.setenv("COLUMNS", "24")
    narrow = run("solve", cases.EXAMPLES / "voice_and_video.py").stdout.split()
    assert {word for word in wide.split() if word[0].isdigit()} <= set(narrow)
