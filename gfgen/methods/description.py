"""What a method says about itself. This module and the registry need only the standard library."""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import NamedTuple, TypedDict, cast

QUESTIONS = ("solve", "distribution", "factorial_moment", "derivatives", "occupancy", "waiting", "service_level")
"""What a solver can be asked. Each is the name of one of its functions."""

STATE_QUESTIONS = tuple(question for question in QUESTIONS if question != "derivatives")
"""Those that the steady state at one point answers."""

NEGLIGIBLE = 1e-12
"""A chance below this is too small to matter: at a thousand calls a second, it is one call in thirty years."""


class Options(TypedDict, total=False):
    """The keywords that steer a method. No parameter of a model may have one of these names."""

    rtol: float
    atol: float
    max_memory: float
    max_work: float
    seed: int
    time_limit: float
    progress: bool | Callable[[float], None]


OPTIONS = tuple(Options.__annotations__)


class Method(NamedTuple):
    """One entry of the registry. Other code reads these fields, and never compares the name."""

    name: str

    runner: str
    """The subclass of `Runner` that does the work, as "module:class". It is imported on first use."""

    takes: frozenset[str]
    """The features beyond product form that a model may have, as `JobClass.beyond_product_form` names them.

    A method need do nothing to take "retry", since `gfgen.methods.retries` then runs around it.
    """

    options: Options
    """The options that apply, with their defaults. Every method also takes `progress`."""

    questions: tuple[str, ...] = ("solve",)
    """Those of `QUESTIONS` that it answers."""

    exact: bool = False
    """Whether every answer is exact, but for a stated numerical error."""

    smooth: bool = True
    """Whether answers vary smoothly with the parameters. Those of a random method do not."""

    takes_arrays: bool = False
    """Whether it solves many points in one pass, at little cost for each. Otherwise they are solved one by one."""

    is_engine: bool = False
    """Whether a generated solver may know it too, as a value of its own `method` keyword."""

    chooses: bool = False
    """Whether it only hands the work to other methods, with whichever options were given."""

    caveat: str = ""
    """What a report says of an answer that is not exact."""

    over_time: str = ""
    """The function that follows a timeline, as "module:function". A method without one refuses timelines."""

    def takes_all(self, features: Collection[str]) -> bool:
        return self.takes.issuperset(features)

    def applies(self, option: str) -> bool:
        """Whether an option can make a difference to this method."""
        return self.chooses or option == "progress" or option in self.options

    def settings(self, given: Options) -> Options:
        """Every option that applies: the given value, or else the default."""
        applying = {name: value for name, value in given.items() if self.applies(name)}
        return cast(Options, {"progress": True, **self.options, **applying})
