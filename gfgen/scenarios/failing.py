"""Makes a scenario for each failure of a link, of a node, or of a group of links that share a risk."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from gfgen.errors import ModelError, unknown
from gfgen.model import JobClass, Model
from gfgen.model.network import checked_model
from gfgen.model.values import checked_name
from gfgen.scenarios.collection import Outage, Scenarios

INTACT = "intact"
LINKS = "links"
NODES = "nodes"

Groups = dict[str, tuple[str, ...]]
"""For the label of each failure, the resources that it takes down."""


def failures(model: Model | Scenarios, of: str | Mapping[str, Iterable[str]] = LINKS) -> Scenarios:
    """The scenario "intact", and then one for each failure.

    of: "links" for each link under its resource's name, "nodes" for each node with all its links, or a mapping from
        labels to the resources that fail together. The two directions of a link always fail together.

    A topology's demands take the shortest paths that are left, by the rule that routed them. Without a topology, the
    resources that fail have no capacity. Given scenarios, such as busy hours, each of them meets each failure, under
    a label such as "evening, A--B".
    """
    if isinstance(model, Scenarios):
        if any(outage.down for outage in model.outages.values()):
            raise ModelError("these scenarios hold failures already; give a mapping for resources that fail together")
        normal_states = model
    else:
        normal_states = Scenarios({INTACT: checked_model(model)})
    groups = groups_of(normal_states.base, of)

    models = dict(normal_states)
    outages = {}
    for normal, intact in normal_states.items():
        for failure, down in groups.items():
            label = failure if len(normal_states) == 1 else f"{normal}, {failure}"
            if label in models:
                raise ModelError(f"two scenarios would be named {label!r}; give the failures a mapping of other labels")
            models[label], cut_off = _without(intact, down)
            outages[label] = Outage(down, cut_off, normal)
    return Scenarios(models, outages)


def groups_of(model: Model, of: object) -> Groups:
    """The failures that the argument `of` stands for."""
    if isinstance(of, Mapping):
        if not of:
            raise ModelError("the list of failures is empty")
        links = _links_by_name(model)
        return {checked_name(label, "failure"): _group(label, names, links) for label, names in of.items()}
    if not isinstance(of, str) or of not in (LINKS, NODES):
        raise ModelError(f"failures are of {LINKS!r}, of {NODES!r}, or of a mapping from labels to links, not {of!r}")
    if of == NODES:
        return _node_groups(model)
    return {link[0]: link for link in _links_by_name(model).values()}


def _links_by_name(model: Model) -> Groups:
    """For each name of a link, its resources: one, or one for each direction. "B--A" is a name of "A--B" too."""
    links: Groups = {name: (name,) for name in model.resources}
    if model.topology is None:
        return links
    between: dict[frozenset[str], list[str]] = {}
    for name, edge in model.topology.edges.items():
        between.setdefault(frozenset((edge.source, edge.target)), []).append(name)
    for name, edge in model.topology.edges.items():
        links[name] = tuple(between[frozenset((edge.source, edge.target))])
        links.setdefault(f"{edge.source}--{edge.target}", links[name])
        links.setdefault(f"{edge.target}--{edge.source}", links[name])
    return links


def _group(label: str, names: object, links: Groups) -> tuple[str, ...]:
    if isinstance(names, str):
        names = [names]
    if not isinstance(names, Iterable):
        raise ModelError(f"failure {label!r} must list the links that fail together, not {names!r}")
    down: list[str] = []
    for name in names:
        if not isinstance(name, str) or name not in links:
            raise ModelError(f"failure {label!r}: {unknown('link', name, links)}")
        down += links[name]
    if not down:
        raise ModelError(f"failure {label!r} lists no links")
    return tuple(dict.fromkeys(down))


def _node_groups(model: Model) -> Groups:
    """A node with no links is left out, since its failure changes nothing."""
    if model.topology is None:
        raise ModelError("the model was not made from a topology, so it has no nodes to fail; its links can")
    links_at: dict[str, list[str]] = {node: [] for node in model.topology.nodes}
    for name, edge in model.topology.edges.items():
        for node in {edge.source, edge.target}:
            links_at[node].append(name)
    return {node: tuple(links) for node, links in links_at.items() if links}


def _without(model: Model, down: Collection[str]) -> tuple[Model, tuple[str, ...]]:
    """The model with these resources down, and the classes that are then cut off."""
    failed = set(down)
    classes = [job if failed.isdisjoint(job.route) else _without_guarantee(job) for job in model.classes]
    if any(changed is not job for changed, job in zip(classes, model.classes)):
        model = replace(model, classes=classes)
    if model.topology is not None:
        from gfgen.reading.rerouting import rerouted  # It loads NetworkX.

        return rerouted(model, down)
    resources = {name: 0 if name in failed else capacity for name, capacity in model.resources.items()}
    cut_off = [job.name for job in classes if not job.has_route_without(failed)]
    return replace(model, resources=resources), tuple(cut_off)


def _without_guarantee(job: JobClass) -> JobClass:
    """A guarantee is room on a class's own route, so it lapses when that route is broken."""
    if job.guaranteed_jobs == 0:
        return job
    return replace(job, guaranteed=0, guaranteed_units=None)
