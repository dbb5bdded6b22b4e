"""What the first release stored still works. released/ holds a solver that it generated, compressed."""

import gzip
import importlib.util
from pathlib import Path

import pytest

import gfgen

import cases
from oracles import erlang_b


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "old.py"
    path.write_bytes(gzip.decompress((Path(__file__).parent / "released" / "erlang_b.py.gz").read_bytes()))
    specification = importlib.util.spec_from_file_location("old", path)
    module = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(module)
    return module


def test_sizing(old):
    trunks = gfgen.least(old, "trunks", 0.01, load=20)
    assert erlang_b(trunks, 20) <= 0.01 < erlang_b(trunks - 1, 20)
    assert erlang_b(30, gfgen.greatest(old, "load", 0.01, trunks=30)) == pytest.approx(0.01)


def test_sweep(old):
    found = gfgen.sweep(old, {"trunks": [10, 20], "load": [5, 15]})
    assert found.blocking["calls"][1] == pytest.approx([erlang_b(20, 5), erlang_b(20, 15)])
    assert len(found.to_frame()) == 4


def test_build_replaces_it(old):
    gfgen.build(gfgen.load(cases.EXAMPLES / "erlang_b.py"), old.__file__)
    assert Path(old.__file__).read_bytes() == (cases.ROOT / "generated" / "erlang_b.py").read_bytes()


@pytest.mark.parametrize("name", ["threads", "workers", "capacity", "cost", "module", "surge", "name", "t", "resource"])
def test_parameter_names_stay_free(name):
    model = gfgen.Model({"r": 5}, [gfgen.JobClass("c", {"r": 1}, gfgen.Poisson(gfgen.Parameter(name, 1)))])
    for solution in (gfgen.build(model).solve(**{name: 3}), gfgen.solve(model, **{name: 3})):
        assert solution.blocking["c"] == pytest.approx(erlang_b(5, 3))
