"""The design problem of several models that share what is bought. It solves only those scenarios that may bind."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from gfgen.design.model_problem import ModelProblem
from gfgen.design.prices import PriceList
from gfgen.design.problem import Problem, Tangents
from gfgen.progress import Progress
from gfgen.runtime.base.arrays import Bools, Floats, Ints

# A scenario is slack if its worst excess is below SLACK_SHARE of both 1 and the worst of all. It then sits out up to
# MOST_IDLE_ROUNDS rounds. Both were chosen by trial.
# No choice is said to meet the targets until every scenario has been solved at it.
SLACK_SHARE = 0.3
MOST_IDLE_ROUNDS = 2


class JointProblem(Problem):
    """Its `members` are the problems of the scenarios, and its targets are those of each member in turn.

    A lone model is a problem of one scenario, with no label.
    """

    def __init__(self, members: Mapping[str | None, ModelProblem], prices: PriceList, bar: Progress) -> None:
        used = {name for member in members.values() for name in member.resources}
        super().__init__([name for name in prices.offers if name in used], prices, bar)
        self.labels = list(members)
        self.members = list(members.values())
        self.scenario_count = len(members)
        numbers = {name: place for place, name in enumerate(self.resources)}
        self.places = [np.array([numbers[name] for name in member.resources], np.int64) for member in self.members]
        """By scenario, where its resources are in a choice."""

        self._least_by_scenario = self._spread([member.least for member in self.members])
        self.least = self._least_by_scenario.max(axis=0)
        self.fillable = self._spread([member.fillable for member in self.members]).max(axis=0)
        self.first_guess = self._spread([member.first_guess for member in self.members]).max(axis=0)
        self.has_product_form = all(member.has_product_form for member in self.members)
        self.has_free_slopes = all(member.has_free_slopes for member in self.members)
        self.takes_arrays = all(member.takes_arrays for member in self.members)
        self.has_wait_targets = any(member.has_wait_targets for member in self.members)

        self._latest = [np.full(len(member.targets.names), np.inf) for member in self.members]
        """By scenario, its excess when it was last solved."""
        self._idle_rounds = np.full(len(members), MOST_IDLE_ROUNDS)

    def _spread(self, by_scenario: Sequence[Ints]) -> Ints:
        """(scenarios, resources), with 0 where a scenario does not use a resource."""
        table = np.zeros((self.scenario_count, len(self.resources)), np.int64)
        for row, places, values in zip(table, self.places, by_scenario):
            row[places] = values
        return table

    @property
    def is_provable(self) -> bool:
        return all(member.is_provable for member in self.members)

    def target(self, index: int) -> tuple[str, float]:
        for label, member in zip(self.labels, self.members):
            if index < len(member.targets.names):
                subject, value = member.target(index)
                return (subject if label is None else f"{subject} in scenario {label!r}"), value
            index -= len(member.targets.names)
        raise IndexError(index)

    def seconds_for(self, choices: int) -> float:
        return sum(member.seconds_for(choices) for member in self.members)

    def excess(self, choice: Ints) -> Floats:
        """If a binding scenario misses, the slack ones keep the excess that they last had."""
        worst = np.array([excess.max() for excess in self._latest])
        is_due = (worst >= SLACK_SHARE * min(worst.max(), 1)) | (self._idle_rounds >= MOST_IDLE_ROUNDS)
        self._idle_rounds += 1
        for scenarios in (np.flatnonzero(is_due), np.flatnonzero(~is_due)):
            self._idle_rounds[scenarios] = 0
            if max((self._worst_in(scenario, choice) for scenario in scenarios.tolist()), default=0) > 1:
                break
        return np.concatenate(self._latest)

    def _worst_in(self, scenario: int, choice: Ints) -> float:
        self._latest[scenario] = self.members[scenario].excess(choice[self.places[scenario]])
        return float(self._latest[scenario].max())

    def are_met(self, choices: Ints) -> Bools:
        """A choice that has missed in one scenario is not solved in the next."""
        meets = np.ones(len(choices), bool)
        for scenario in np.argsort([-excess.max() for excess in self._latest], kind="stable"):
            if meets.any():
                meets[meets] = self.members[scenario].are_met(choices[meets][:, self.places[scenario]])
        return meets

    def missed_in(self, choice: Ints, lowered: int | None) -> int | None:
        """The scenarios are tried by how near their targets on that resource were. A miss is not remembered."""
        latest = list(self._latest)
        for scenario in sorted(range(self.scenario_count), key=lambda each: -self._nearness(each, lowered)):
            if self._worst_in(scenario, choice) > 1:
                self._latest = latest
                return scenario
        return None

    def _nearness(self, scenario: int, resource: int | None) -> float:
        """The scenario's latest worst excess among the targets that bear on the resource, or else among all."""
        if resource is None:
            return float(self._latest[scenario].max())
        member = self.members[scenario]
        name = self.resources[resource]
        if name not in member.resources:
            return -1.0
        return float(self._latest[scenario][member.bears_on[member.resources.index(name)]].max(initial=0))

    def tangents(self, choice: Ints, reach: Floats, scenario: int | None = None) -> Tangents:
        """Without a `scenario`, they come from those that the last call of `excess` solved."""
        excesses = []
        slopes = []
        for each in np.flatnonzero(self._idle_rounds == 0) if scenario is None else [scenario]:
            places = self.places[each]
            of_member = self.members[each].tangents(choice[places], reach[places])
            excesses.append(of_member.excess)
            slopes.append(np.zeros((len(of_member.excess), len(choice))))
            slopes[-1][:, places] = of_member.slopes
        return Tangents(np.concatenate(excesses), np.vstack(slopes))

    def set_by(self, choice: Ints) -> dict[str, str | None]:
        """For each resource with modules, a scenario that would miss a target with the next cheaper mix."""
        labels = {}
        for resource in np.flatnonzero(choice).tolist() if self.labels != [None] else ():
            fewer = choice.copy()
            fewer[resource] = self.offers[resource].mixes.below(int(choice[resource]))
            if fewer[resource] < self.least[resource]:
                scenario: int | None = int(self._least_by_scenario[:, resource].argmax())
            else:
                scenario = self.missed_in(fewer, resource)
            if scenario is not None:
                labels[self.resources[resource]] = self.labels[scenario]
        return labels
