"""Imports are ordinary: they run one way, and any module can be the first."""

import ast
import os
import subprocess
import sys

import pytest

import gfgen
from gfgen import api

import cases

PACKAGE = cases.ROOT / "gfgen"
FILES = sorted(PACKAGE.rglob("*.py"))

# A module may import from its own stage and from those before it.
STAGES = [
    "errors",
    "display",
    "files",
    "suffixes",
    "progress",
    "writing",
    "runtime",
    "model",
    "symbolic",
    "reading",
    "measuring",
    "reference",
    "printing",
    "planning",
    "codegen",
    "portable",
    "targets",
    "compiler",
    "stochastic",
    "methods",
    "solving",
    "timelines",
    "checking",
    "sizing",
    "plots",
    "reporting",
    "sweeps",
    "scenarios",
    "design",
    "cli",
    "api",
    "__main__",
    "__init__",
]


def module_name(path):
    return ".".join(path.relative_to(cases.ROOT).with_suffix("").parts).removesuffix(".__init__")


def stages_imported(source):
    """The stages that a module's text imports from, in any spelling, and inside functions too."""
    dotted = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            dotted += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            dotted += [f"{node.module}.{alias.name}" for alias in node.names]
    stages = {(name + ".__init__").split(".")[1] for name in dotted if name.split(".")[0] == "gfgen"}
    return {stage if stage in STAGES else "__init__" for stage in stages}


@pytest.mark.parametrize(
    ("source", "stage"),
    [
        ("from gfgen.cli.show import show", "cli"),
        ("from gfgen import cli", "cli"),
        ("import gfgen.cli.show", "cli"),
        ("def late():\n    from gfgen import cli", "cli"),
        ("from gfgen import least", "__init__"),
        ("import gfgen", "__init__"),
    ],
)
def test_every_spelling_of_an_import_is_seen(source, stage):
    assert stages_imported(source) == {stage}


def test_imports_run_one_way():
    for path in FILES:
        stage = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        used = stages_imported(path.read_text("utf-8"))
        assert used <= set(STAGES[: STAGES.index(stage) + 1]), path
        assert stage != "reference" or "runtime" not in used, path
        assert stage != "runtime" or used <= {"runtime"}, path


# A process that has loaded only other projects forks for each module. That is a fresh start as far as gfgen can
# tell, and it saves loading SymPy two hundred times.
IMPORT_EACH_FIRST = """
import importlib, os, sys, traceback
import click, jinja2, networkx, numpy, rich.console, scipy.optimize, scipy.sparse.linalg, sympy

failed = False
for name in sys.argv[1:]:
    assert "gfgen" not in sys.modules
    if os.fork() == 0:
        try:
            importlib.import_module(name)
        except BaseException:
            print(name, "cannot be imported first:", traceback.format_exc(), flush=True)
            os._exit(1)
        os._exit(0)
    failed |= os.wait()[1] != 0
sys.exit(failed)
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it needs fork")
def test_every_module_imports_first(tmp_path):
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}  # Compile each file once.
    command = [sys.executable, "-c", IMPORT_EACH_FIRST, *map(module_name, FILES)]
    result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_type_checkers_see_the_same_public_names():
    assert sorted(gfgen.__all__) == sorted(api.__all__)
    for name in api.__all__:
        assert getattr(gfgen, name) is getattr(api, name)


def test_a_folder_is_an_attribute_of_the_package(tmp_path):
    script = (
        "import gfgen; gfgen.model.Model; gfgen.errors.GfgenError; import gfgen.reference; gfgen.reference.__call__"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
