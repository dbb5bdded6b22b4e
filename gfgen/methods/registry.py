"""The one list of methods. To add a method, write its module and give it an entry here.

The command lists these names in its help, so this module must not import NumPy, SymPy or any method's code.
"""

from __future__ import annotations

from collections.abc import Iterable

from gfgen.errors import GfgenError, unknown
from gfgen.methods.description import QUESTIONS, STATE_QUESTIONS, Method, Options

_RETRIES_ONLY = frozenset({"retry"})
_EVERY_FEATURE = frozenset({"reserve", "alternatives", "retry"})

# A random method stops when each 95% half-width is within rtol of its value, or within atol.
_RANDOM_OPTIONS = Options(rtol=0.02, atol=5e-4, seed=0, time_limit=300.0)
_RANDOM_CAVEAT = "an estimate; the error is the 95% half-width of blocking"

AUTO = Method(
    name="auto",
    runner="gfgen.methods.auto:Auto",
    over_time="gfgen.methods.over_time.auto:by_best_method",
    takes=_EVERY_FEATURE,
    options=Options(),
    questions=QUESTIONS,
    smooth=False,
    takes_arrays=True,
    chooses=True,
)

# It takes no retries, because their fixed point is an approximation.
EXACT = Method(
    name="exact",
    runner="gfgen.methods.exact:Exact",
    over_time="gfgen.methods.over_time.calls:by_chain",
    takes=frozenset(),
    options=Options(rtol=1e-8, atol=0.0, max_memory=2.0**30, max_work=2e11),
    questions=QUESTIONS,
    exact=True,
    takes_arrays=True,
    is_engine=True,
)

# These four hold the generated solver to one engine.
INVERSION = EXACT._replace(name="inversion", takes=_RETRIES_ONLY, over_time="")
RECURSION = EXACT._replace(name="recursion", takes=_RETRIES_ONLY, over_time="")
CONVOLUTION = EXACT._replace(name="convolution", takes=_RETRIES_ONLY, over_time="")
SUMMATION = EXACT._replace(name="summation", takes=_RETRIES_ONLY, over_time="")

CORRELATED_LOAD = Method(
    name="correlated-load",
    runner="gfgen.methods.correlated_load:CorrelatedLoad",
    over_time="gfgen.methods.over_time.matched_means:by_matched_means",
    takes=_RETRIES_ONLY,
    options=Options(),
    is_engine=True,
    caveat="an approximation; the guide is to the error of blocking, and is no bound",
)

REDUCED_LOAD = Method(
    name="reduced-load",
    runner="gfgen.methods.reduced_load:ReducedLoad",
    over_time="gfgen.methods.over_time.matched_means:by_matched_means",
    takes=_RETRIES_ONLY,
    options=Options(),
    caveat="an approximation, with no error bound",
)

SAMPLING = Method(
    name="sampling",
    runner="gfgen.methods.sampling:Sampling",
    takes=_RETRIES_ONLY,
    options=_RANDOM_OPTIONS,
    smooth=False,
    caveat=_RANDOM_CAVEAT,
)

MARKOV_CHAIN = Method(
    name="markov-chain",
    runner="gfgen.methods.markov_chain:MarkovChain",
    over_time="gfgen.methods.over_time.calls:by_chain",
    takes=_EVERY_FEATURE,
    options=Options(rtol=1e-8, atol=1e-12, time_limit=300.0),
    questions=STATE_QUESTIONS,
    exact=True,
)

SIMULATION = Method(
    name="simulation",
    runner="gfgen.methods.simulation:Simulation",
    over_time="gfgen.methods.over_time.calls:by_simulation",
    takes=_EVERY_FEATURE,
    options=_RANDOM_OPTIONS,
    questions=STATE_QUESTIONS,
    smooth=False,
    caveat=_RANDOM_CAVEAT,
)

REGISTRY = {
    method.name: method
    for method in (
        AUTO,
        EXACT,
        INVERSION,
        RECURSION,
        CONVOLUTION,
        SUMMATION,
        CORRELATED_LOAD,
        REDUCED_LOAD,
        SAMPLING,
        MARKOV_CHAIN,
        SIMULATION,
    )
}
"""The methods that can be asked for, by name."""

METHODS = tuple(REGISTRY)

RETRIES = Method(
    name="retries",
    runner="gfgen.methods.retries:Retries",
    takes=_EVERY_FEATURE,
    options=Options(),
    questions=STATE_QUESTIONS,
    chooses=True,
    caveat="an approximation, which takes retries to come late",
)
"""It cannot be asked for. It runs around whichever method was, if some class retries."""

MATCHED_MEANS = Method(
    name="matched-means",
    runner="",
    takes=frozenset(),
    options=Options(),
    caveat="an approximation, which takes each instant for the steady state with the same mean jobs",
)
"""It cannot be asked for. It is how correlated load and reduced load follow a timeline."""

# A solution's `method` is a label: the names of all the methods that took part, joined by this.
_LABEL_JOINT = " and "


def method_named(name: object) -> Method:
    if not isinstance(name, str) or name not in REGISTRY:
        raise GfgenError(unknown("method", name, REGISTRY))
    return REGISTRY[name]


def joined_labels(labels: Iterable[str]) -> str:
    """One label that names each method in these labels once."""
    names = [name for label in labels for name in label.split(_LABEL_JOINT)]
    return _LABEL_JOINT.join(dict.fromkeys(names))


def took_part(method: Method, label: str) -> bool:
    """Whether a method is among those in a solution's label."""
    return method.name in label.split(_LABEL_JOINT)


def is_exact_label(label: str) -> bool:
    """Whether every method in a label is exact."""
    return all(name in REGISTRY and REGISTRY[name].exact for name in label.split(_LABEL_JOINT))


def caveats_of(label: str) -> list[str]:
    """The distinct caveats of the methods in a solution's label."""
    names = label.split(_LABEL_JOINT)
    used = [method for method in (RETRIES, MATCHED_MEANS, *REGISTRY.values()) if method.name in names]
    if MATCHED_MEANS in used:  # Its error dwarfs that of the steady model within it.
        used = [method for method in used if method not in (CORRELATED_LOAD, REDUCED_LOAD)]
    return list(dict.fromkeys(method.caveat for method in used if method.caveat))
