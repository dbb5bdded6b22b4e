"""Chooses for each independent piece of a timeline: its chain, or else matched means, or else simulation."""

from __future__ import annotations

from collections.abc import Sequence

from gfgen.errors import TooLargeError
from gfgen.methods.description import Method, Options
from gfgen.methods.over_time.course import Course, Followed, follow
from gfgen.methods.over_time.matched_means import obstacle_to
from gfgen.methods.registry import CORRELATED_LOAD, MARKOV_CHAIN, SIMULATION
from gfgen.methods.results import side_by_side
from gfgen.model.changing import groups_of, piece_of

AFFORDABLE_WORK = 3e10
"""About half a minute. The approximation is rough on a small model, so the chain is worth a longer wait than usual."""


def by_best_method(method: Method, course: Course, options: Options) -> Followed:
    groups = groups_of(course.models[0].classes)
    if len(groups) == 1:
        return _follow_piece(course, options)
    pieces = [_follow_piece(_piece_of(course, places), options) for places in groups]
    by_interval = zip(*(piece.solutions for piece in pieces))
    solutions = [side_by_side(model, solved) for model, solved in zip(course.models, by_interval)]
    return Followed(solutions, [note for piece in pieces for note in piece.notes])


def _piece_of(course: Course, places: Sequence[int]) -> Course:
    return course.mapped(lambda model: piece_of(model, [model.classes[place] for place in places]))


def _follow_piece(course: Course, options: Options) -> Followed:
    try:
        return follow(MARKOV_CHAIN, course, Options(max_work=AFFORDABLE_WORK) | options)
    except TooLargeError:
        pass
    if obstacle_to(course) is None:
        approximate = follow(CORRELATED_LOAD, course, options)
        if not approximate.notes:
            return approximate
    return follow(SIMULATION, course, options)
