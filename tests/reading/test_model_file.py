"""Model files: what they may import, how their faults are told, and what loading one costs."""

import subprocess
import sys

import pytest

import gfgen

import cases

MODEL = """
import gfgen
model = gfgen.Model({"trunk": trunks}, [gfgen.JobClass("calls", {"trunk": 1}, gfgen.Poisson(3))])
"""


@pytest.mark.parametrize("neighbour", ["trunk_sizes", "random"])
@pytest.mark.parametrize("statement", ["from {0} import trunks", "import {0}; trunks = {0}.trunks"])
def test_a_neighbour_is_imported_afresh_and_leaves_no_trace(saved, neighbour, statement):
    module_before = sys.modules.get(neighbour)
    path = saved("model.py", statement.format(neighbour) + MODEL)
    for trunks in (5, 6):
        saved(f"{neighbour}.py", f"trunks = {trunks}")
        assert gfgen.load(path).resources == {"trunk": trunks}
    assert sys.modules.get(neighbour) is module_before


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n\n1 / 0", r"model\.py:3: ZeroDivisionError"),
        ("\nmodel = = 1", r"model\.py:2: syntax error"),
        ("trunks = -1" + MODEL, r"model\.py:3: resource"),
        ("", "defines no `model`"),
        ("model = 1", "not int"),
    ],
    ids=["exception", "syntax", "bad-model", "no-model", "wrong-type"],
)
def test_faults_are_told_by_file_and_line(saved, text, message):
    with pytest.raises(gfgen.ModelError, match=message):
        gfgen.load(saved("model.py", text))


def test_loading_a_model_file_imports_no_reader_of_data():
    script = "import sys, gfgen; gfgen.load(sys.argv[1]); print(*sys.modules)"
    command = [sys.executable, "-c", script, cases.EXAMPLES / "erlang_b.py"]
    loaded = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    assert not loaded & {"networkx", "defusedxml", "openpyxl", "pandas"}
    assert not loaded & {"gfgen.reading.formats", "gfgen.reading.tables"}


@pytest.mark.parametrize("name", ["net.txt", "net.DAT", "net.json", "net.py.edges"])
def test_a_file_named_like_data_is_never_run(saved, run, name):
    path = saved(name, "open(__file__ + '.ran', 'w').close()\ntrunks = 5" + MODEL)
    result = run("solve", path)
    assert result.exit_code == 2 and "never run" in result.stderr
    assert list(path.parent.iterdir()) == [path]


def test_a_model_file_needs_no_suffix(saved, run):
    assert run("solve", saved("trunks", "trunks = 5" + MODEL)).exit_code == 0


@pytest.mark.parametrize("name", ["absent.py", "absent.txt", "absent"])
def test_a_missing_file_is_called_missing(tmp_path, run, name):
    assert "No such file" in run("solve", tmp_path / name, "--demands", 1).stderr
