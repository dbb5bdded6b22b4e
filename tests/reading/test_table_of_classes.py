"""A table of classes gives the model that one would write by hand."""

import datetime
import json
import subprocess
import sys

import openpyxl
import pytest

import gfgen
from gfgen import JobClass, Model, Poisson

from oracles import erlang_b

CLASSES = "class,rate,holding time,cores,memory\nweb,4,2,1,2\nbatch,1,3,4,8\ncapacity,,,30,36\n"
WARDS = "class,rate,holding time,beds\nnorth,2,2,6\nsouth,3,2,9\n"
MODEL = Model(
    {"cores": 30, "memory": 36},
    [
        JobClass("web", {"cores": 1, "memory": 2}, Poisson(4), holding_time=2),
        JobClass("batch", {"cores": 4, "memory": 8}, Poisson(1), holding_time=3),
    ],
)


def blocking(model):
    return dict(gfgen.solve(model).blocking)


SAME_MODEL = {
    "units": "class,rate (1/h),holding time,cores,memory\nweb,4,120 min,1 core,2000 MB\nbatch,24/day,3:00:00,4,8GB\n"
    "capacity,,,30,36 GB\n",
    "row-of-units": "class,rate,holding time,cores,memory\n,per hour,min,,GB\nweb,4,120,1,2\nbatch,1,180,4,8\n"
    "capacity,,,30,0.036 TB\n",
    "totals": CLASSES.replace("batch", "web total,4,,1,2\nbatch").replace("cap", "All classes,5,,5,10\nTotal,5\ncap"),
    "from-r": '"X","class","rate","holding.time","limit","cores","memory"\n1,"web",4,2,NA,1,2\n2,"batch",1,3,Inf,4,8\n'
    '3,"capacity",NA,NA,NA,30,36\n',
    "loads": CLASSES.replace("rate", "erlangs").replace("web,4", "web,8").replace("batch,1", "batch,3"),
    "servers": CLASSES.replace("cores", "servers"),
    "remarks": CLASSES.replace("memory", "memory,note").replace("1,2\n", "1,2,new\n"),
}


@pytest.mark.parametrize("name", SAME_MODEL)
def test_the_same_model(saved, name):
    assert blocking(gfgen.read(saved("classes.csv", SAME_MODEL[name]))) == pytest.approx(blocking(MODEL))


def test_fields(saved):
    text = (
        "class,rate,service rates,guaranteed units,reserve,reserve (disk),retry,cpu,disk\n"
        "a,1,1 2 2.5,2,,,,1,\nb,2,,,1,3,25%,1,2\ncapacity,,,,,,,9,12\n"
    )
    first, second = gfgen.read(saved("classes.csv", text)).classes
    assert (list(map(float, first.service_rates)), first.guaranteed_units) == ([1, 2, 2.5], 2)
    assert (dict(second.reserve), float(second.retry)) == ({"cpu": 1, "disk": 3}, 0.25)


def test_a_class_may_be_named_like_a_total(saved):
    model = gfgen.read(saved("classes.csv", CLASSES.replace("batch", "Total hip replacement")))
    assert [job.name for job in model.classes] == ["web", "Total hip replacement"]


def test_a_resource_for_each_row(saved, run):
    path = saved("wards.csv", WARDS)
    assert "--column capacity='beds'" in run("dimension", path, "--blocking", "5%").stderr
    model = gfgen.read(path, columns={"capacity": "beds"})
    assert blocking(model) == pytest.approx({"north": erlang_b(6, 4), "south": erlang_b(9, 6)})
    design = run("dimension", path, "--column", "capacity=beds", "--blocking", "5%", "--format", "json")
    least = [next(beds for beds in range(99) if erlang_b(beds, load) <= 0.05) for load in (4, 6)]
    assert list(json.loads(design.stdout)["capacities"].values()) == least


@pytest.mark.parametrize(
    ("text", "message", "options"),
    [
        (CLASSES.replace("class,rate", "Job,Starts"), "--column class=", {"columns": {"class": 1, "rate": "Starts"}}),
        (CLASSES.replace("holding time", "stay"), "--column FIELD='stay'", {"columns": {"holding_time": "stay"}}),
        (
            CLASSES.replace("memory", "memory,price").replace("1,2\n", "1,2,9\n"),
            "--column ignore='price'",
            {"columns": {"needs": ["cores", "memory"]}},
        ),
        (CLASSES.replace("36", "36000 MB"), "--unit 'memory'=", {"units": {"memory": "GB"}}),
        (CLASSES.replace("rate", "rate (kbit/s)"), "--unit rate=", {"units": {"rate": "1/s"}}),
    ],
    ids=["headings", "field", "price", "one-unit", "wrong-unit"],
)
def test_a_refusal_and_its_option(saved, text, message, options):
    path = saved("classes.csv", text)
    with pytest.raises(gfgen.ModelError, match=f"{message}.*'cores', 'memory'"):
        gfgen.read(path)
    assert blocking(gfgen.read(path, **options)) == pytest.approx(blocking(MODEL))


def test_merged_cells_and_times_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["class", "calls per hour", "duration", "trunks"],
        ["a", 60, datetime.time(0, 3), 1],
        ["b", 20, None, 1],
    ):
        book.active.append(row)
    book.active.merge_cells("C2:C3")
    book.save(tmp_path / "calls.xlsx")
    model = gfgen.read(tmp_path / "calls.xlsx", capacity=6, columns={"rate": "calls"})
    assert blocking(model) == pytest.approx(dict.fromkeys("ab", erlang_b(6, 4)))


def test_standard_input(tmp_path):
    command = [sys.executable, "-m", "gfgen", "solve", "-", "--format", "json"]
    result = subprocess.run(command, input=CLASSES, capture_output=True, text=True, cwd=tmp_path, check=True)
    assert json.loads(result.stdout)["blocking"] == pytest.approx(blocking(MODEL))
