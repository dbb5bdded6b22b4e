"""What each scenario asks of a design, and how that falls into pieces which can be designed apart."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from gfgen.design.problem import check_designable, checked_targets
from gfgen.errors import GfgenError
from gfgen.model import JobClass, Model
from gfgen.model.changing import groups_of, piece_of
from gfgen.scenarios import Scenarios
from gfgen.scenarios.collection import Outage
from gfgen.sizing.targets import Abandoned, ClassTarget, Overall, ServiceLevel, Target, Targets

MOST_PIECES = 50
"""Each piece is compiled and searched by itself. A model with more is quicker to take whole."""

ByClass = dict[str, list[ClassTarget]]


class Case(NamedTuple):
    """One scenario, or a lone model, with its targets. They name no class that is cut off."""

    model: Model
    target: ByClass | Overall
    outage: Outage = Outage()

    @property
    def served(self) -> list[JobClass]:
        cut_off = set(self.outage.cut_off)
        return [job for job in self.model.classes if job.name not in cut_off]

    def targets(self) -> Targets:
        """Those of the model's classes. One that was given none may lose everything."""
        names = self.model.class_names
        if isinstance(self.target, Overall):
            return Targets(self.target, names)
        return Targets({name: self.target.get(name, [1.0]) for name in names}, names)


Cases = dict[str | None, Case]
"""By the label of the scenario. That of a lone model is None."""


def cases_of(subject: Model | Scenarios, blocking: Target, degraded: Target | None) -> Cases:
    for model in [subject] if isinstance(subject, Model) else subject.values():
        check_designable(model)
    normal = _checked(subject.class_names, blocking)
    if isinstance(subject, Model):
        if degraded is not None:
            raise GfgenError("a degraded target applies to failures or other scenarios, and there is only one model")
        return {None: Case(subject, normal)}

    laxer = normal if degraded is None else _degraded(subject.class_names, normal, degraded)
    failures = [label for label, outage in subject.outages.items() if outage.down]
    degraded_labels = set(failures or list(subject)[1:])
    cases: Cases = {}
    for label, model in subject.items():
        target = laxer if label in degraded_labels else normal
        if not isinstance(target, Overall):
            target = _carried(subject, label, target)
        cases[label] = Case(model, target, subject.outages[label])
    return cases


def _checked(classes: Sequence[str], blocking: Target) -> ByClass | Overall:
    targets = checked_targets(classes, blocking)
    return blocking if isinstance(blocking, Overall) else targets.by_class()


def _degraded(classes: Sequence[str], normal: ByClass | Overall, degraded: Target) -> ByClass | Overall:
    """It replaces the normal targets of its own kind. A class that a mapping leaves out keeps its normal ones."""
    if isinstance(normal, Overall) and isinstance(degraded, numbers.Real):
        return Overall(float(degraded))
    if not isinstance(normal, Overall) and not isinstance(degraded, Mapping | Overall):
        degraded = dict.fromkeys(normal, degraded)
    laxer = _checked(classes, degraded)
    if isinstance(normal, Overall) or isinstance(laxer, Overall):
        _check_none_dropped(classes, normal, laxer)
        return laxer
    by_kind = {name: {type(target): target for target in targets} for name, targets in normal.items()}
    for name, targets in laxer.items():
        by_kind.setdefault(name, {}).update({type(target): target for target in targets})
    return {name: list(targets.values()) for name, targets in by_kind.items()}


def _check_none_dropped(classes: Sequence[str], normal: ByClass | Overall, laxer: ByClass | Overall) -> None:
    """A scenario has either an overall target or targets by class, so the one kind must wholly replace the other."""
    if isinstance(laxer, Overall):
        if Targets(normal, classes).are_on_waits:
            raise GfgenError("an overall degraded target cannot stand beside targets on waits; give it by class")
        return
    for name in classes:
        if not any(isinstance(target, numbers.Real) for target in laxer.get(name, [])):
            raise GfgenError(
                f"degraded targets by class replace the overall target, which would leave class {name!r} with none on"
                " its blocking; give one for every class, or one number for the overall loss"
            )


def _carried(scenarios: Scenarios, label: str, by_class: ByClass) -> ByClass:
    """The targets of one scenario's own classes. A flow that is split in another way there keeps its strictest."""
    cut_off = set(scenarios.outages[label].cut_off)
    inherited: ByClass = {}
    for name, targets in by_class.items():
        for carrier in scenarios.carriers(name, label):
            if carrier not in cut_off:
                inherited.setdefault(carrier, []).extend(targets)
    return {name: _strictest(targets) for name, targets in inherited.items()}


def _strictest(targets: Sequence[ClassTarget]) -> list[ClassTarget]:
    """One of each kind."""

    def allowed_share(target: ClassTarget) -> float:
        if isinstance(target, ServiceLevel):
            return 1 - target.share
        return target.share if isinstance(target, Abandoned) else target

    return list({type(target): target for target in sorted(targets, key=allowed_share, reverse=True)}.values())


def pieces_of(cases: Cases) -> list[Cases]:
    """Groups of classes that share no resource in any scenario, with no parameters, and none that is cut off.

    An overall target ties all the classes together.
    """
    members = [(label, job) for label, case in cases.items() for job in case.served]
    groups = groups_of([job for _, job in members])
    if len(groups) > MOST_PIECES or any(isinstance(case.target, Overall) for case in cases.values()):
        groups = [[place for group in groups for place in group]]
    pieces = []
    for group in groups:
        classes: dict[str | None, list[JobClass]] = {}
        for place in group:
            label, job = members[place]
            classes.setdefault(label, []).append(job)
        models = {label: piece_of(cases[label].model, jobs).fixed() for label, jobs in classes.items()}
        pieces.append({label: cases[label]._replace(model=model) for label, model in models.items()})
    return pieces
