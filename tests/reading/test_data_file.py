"""Any data file gives a model or a clear error."""

import json
import random

import pytest
from reading.samples import GML, GRAPHML, LINKS, NATIVE, NET2PLAN, XML

import gfgen

import cases
from oracles import erlang_b


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("source,target\nA,B\nB,C\n", "2 of 2 links have no capacity.*--capacity"),
        ("source,target,capacity\nA,B,ten\n", "line 2.*ten"),
        ("source,target,capacity\nA,B,1,5\n", "line 2.*decimal comma"),
        ("source,target,capacity\nA,B,1\nB,A,1\nB,C,1\n", "--links"),
        ('<!DOCTYPE g [<!ENTITY e SYSTEM "other.txt">]><graphml>&e;</graphml>', "entit"),
        ("<graphml>" + "<a>" * 500, "deep|nest"),
        ("graph [ " + "a [ " * 500, "deep|nest"),
        ("import os\nos.remove('bad.csv')\n", "never run"),
    ],
    ids=["no-capacity", "word", "unquoted-comma", "some-both-ways", "entity", "deep-xml", "deep-gml", "python"],
)
def test_bad_files(saved, text, message):
    with pytest.raises(gfgen.GfgenError, match=f"bad.csv.*({message})"):
        gfgen.read(saved("bad.csv", text), demands=1)


CLASSES = (cases.EXAMPLES / "data" / "host.csv").read_text()
PIECES = [*'()[]<>",;\t\n-0.\0', "1e999", "nan", "-1", "9" * 5000, "", "é", "node", "id", "1/0", "capacity"]


def mutated(rng, text):
    """The text after a few edits. Each puts in an awkward piece or a copied stretch, and may delete a little."""
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(text) + 1)
        copy_start = rng.randrange(len(text) + 1)
        awkward = rng.choice(PIECES)
        copied = text[copy_start : copy_start + rng.randint(1, 40)]
        inserted = rng.choice([awkward, copied])
        deleted_length = rng.choice([0, 1, 3, 20])
        text = text[:start] + inserted + text[start + deleted_length :]
    return text


@pytest.mark.parametrize(
    ("seed", "text", "demands"),
    [
        (0, LINKS, 1),
        (1, NATIVE, None),
        (2, XML, None),
        (3, NET2PLAN, None),
        (4, GML, 1),
        (5, GRAPHML, 1),
        (6, CLASSES, None),
    ],
    ids=["links", "native", "xml", "net2plan", "gml", "graphml", "classes"],
)
def test_any_input_gives_a_model_or_an_error(saved, seed, text, demands):
    rng = random.Random(seed)
    outcomes = set()
    for _ in range(150):
        path = saved("fuzz.dat", mutated(rng, text))
        try:
            outcomes.add(type(gfgen.read(path, demands=demands)))
        except gfgen.GfgenError:
            outcomes.add(gfgen.GfgenError)
    assert outcomes == {gfgen.Model, gfgen.GfgenError}


def test_one_command_gives_an_answer_and_a_map(run, saved, tmp_path):
    result = run("solve", saved("network.txt", NATIVE), "--format", "json", "--plot", "map.svg")
    assert json.loads(result.stdout)["blocking"]["Bø>Moi calls"] == pytest.approx(erlang_b(30, 19.5))
    assert "Moi" in (tmp_path / "map.svg").read_text(encoding="utf-8")
