"""Help loads nothing heavy, and a subcommand loads only what it uses."""

import subprocess
import sys

import pytest

from gfgen import cli
from gfgen.cli import check, options
from gfgen.codegen.engines import ENGINE_NAMES
from gfgen.plots.maps import COLOURINGS
from gfgen.reference import METHODS

import cases

ERLANG = cases.EXAMPLES / "erlang_b.py"

LIST_MODULES = """
import pathlib, sys
from gfgen.__main__ import run
try:
    run()
finally:
    pathlib.Path("modules.txt").write_text("\\n".join(sys.modules))
"""


@pytest.fixture
def loaded_by(tmp_path):
    """Run the command in a new process, and give the names of the modules that it loaded."""

    def loaded(*arguments):
        subprocess.run([sys.executable, "-c", LIST_MODULES, *arguments], cwd=tmp_path, check=True, capture_output=True)
        return set((tmp_path / "modules.txt").read_text().splitlines())

    return loaded


@pytest.mark.parametrize("subcommand", ["", *cli.SUBCOMMANDS])
def test_help_loads_nothing_heavy(loaded_by, subcommand):
    modules = loaded_by(*subcommand.split(), "--help")
    assert "gfgen.cli" in modules
    assert not modules & {"numpy", "scipy", "sympy"}


HEAVY_LIBRARIES = {"dask", "matplotlib", "networkx", "numba", "openpyxl", "pandas", "rich", "scipy"}
OTHER_WORK = {"gfgen.design", "gfgen.plots", "gfgen.reference", "gfgen.sizing", "gfgen.stochastic", "gfgen.sweeps"}


@pytest.mark.parametrize(
    ("subcommand", "arguments", "used"),
    [
        ("build", [], set()),
        ("show", [], set()),
        ("check", ["--digits", "10"], {"gfgen.reference", "networkx"}),
        ("size", ["--least", "trunks", "--blocking", "1%"], {"gfgen.sizing"}),
        ("sweep", ["--over", "load=1,2"], {"gfgen.sweeps", "gfgen.plots"}),
    ],
)
def test_a_subcommand_loads_only_what_it_uses(loaded_by, subcommand, arguments, used):
    assert loaded_by(subcommand, ERLANG, *arguments) & (HEAVY_LIBRARIES | OTHER_WORK) <= used


def test_the_simplest_solve_loads_the_least(loaded_by):
    """Each of these would add to the time of the commonest run."""
    unused = {
        "gfgen.cli.sweep",
        "gfgen.codegen.linker",
        "gfgen.methods.auto",
        "gfgen.model.notation",
        "gfgen.reading.topology",
        "gfgen.symbolic.notation",
        "importlib.metadata",
        "sympy.tensor.tensor",
    }
    modules = loaded_by("solve", ERLANG)
    assert "gfgen.runtime.solver" in modules
    assert not modules & (HEAVY_LIBRARIES | OTHER_WORK | unused)


def test_the_choices_in_help_are_those_of_the_library():
    assert check.REFERENCE_METHODS == METHODS
    assert options.COLOURINGS == COLOURINGS
    assert sorted(options.ENGINES) == sorted(ENGINE_NAMES)


def test_a_model_file_runs_as_in_any_process(tmp_path):
    """The collector is on, and a file that is left open in a cycle of references is flushed at exit."""
    model = "import gc\nlog = open('log', 'w')\nlog.write(str(gc.isenabled()))\ndef keeps_the_globals(): pass\n"
    (tmp_path / "model.py").write_text(model + ERLANG.read_text())
    subprocess.run([sys.executable, "-m", "gfgen", "solve", "model.py"], cwd=tmp_path, check=True, capture_output=True)
    assert (tmp_path / "log").read_text() == "True"
