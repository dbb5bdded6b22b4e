"""The classic calculators: models whose names stand for a file, where no file has the name."""

from __future__ import annotations

import os
from collections.abc import Callable

from gfgen.model import JobClass, Model, Parameter, Poisson


def is_calculator(path: str | os.PathLike[str]) -> bool:
    """Whether a path stands for one of the `CALCULATORS`. A folder of that name does not hide it."""
    name = os.fspath(path)
    return name in CALCULATORS and (os.path.isdir(name) or not os.path.exists(name))


def _erlang_b() -> Model:
    calls = JobClass("calls", {"trunks": 1}, Poisson(Parameter("load", 10)))
    return Model({"trunks": Parameter("trunks", 15)}, [calls])


def _engset() -> Model:
    from gfgen.model.engset import Engset  # No other model needs it.

    load = Parameter("load", 10)
    sources = Parameter("sources", 50)
    trunks = Parameter("trunks", 15)
    calls = JobClass("calls", {"trunks": 1}, Engset(load, sources, trunks, sources - load))
    return Model({"trunks": trunks}, [calls])


def _erlang_c(patience: Parameter | None = None) -> Model:
    calls = JobClass(
        "calls",
        {},
        Poisson(Parameter("rate", 10)),
        holding_time=Parameter("holding_time", 1),
        servers=Parameter("agents", 15),
        patience=patience,
    )
    return Model({}, [calls])


def _erlang_a() -> Model:
    return _erlang_c(Parameter("patience", 1))


CALCULATORS: dict[str, Callable[[], Model]] = {
    "erlang-b": _erlang_b,
    "engset": _engset,
    "erlang-c": _erlang_c,
    "erlang-a": _erlang_a,
}
