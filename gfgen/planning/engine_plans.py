"""The plan for each engine: all that the planner decides for it, by the names of resources and classes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from gfgen.planning.trees import Branch


@dataclass(frozen=True)
class EnginePlan:
    """That a solver holds an engine for some part. A subclass for each engine adds what that engine is told."""

    method: ClassVar[str]
    """The engine's name, as `method=` and `engines=` take it."""


@dataclass(frozen=True)
class RecursionPlan(EnginePlan):
    """For Poisson classes on one resource."""

    method = "recursion"


@dataclass(frozen=True)
class PoissonInversionPlan(EnginePlan):
    """For Poisson classes on one resource."""

    method = "inversion"


@dataclass(frozen=True)
class LinkConvolutionPlan(EnginePlan):
    """For any classes on one resource or none."""

    method = "convolution"


@dataclass(frozen=True)
class LinkInversionPlan(EnginePlan):
    """For any classes on one resource or none."""

    method = "inversion"


@dataclass(frozen=True)
class TreePlan(EnginePlan):
    """For resources that nest."""

    method = "convolution"
    branches: tuple[Branch, ...]
    """From the leaves up to the root."""


@dataclass(frozen=True)
class SummationPlan(EnginePlan):
    """For few routes on each resource."""

    method = "summation"
    order: tuple[str, ...]
    """The routes in the order of summation, each named by one of its classes."""


@dataclass(frozen=True)
class MeshPlan(EnginePlan):
    """For a few small resources with many routes."""

    method = "convolution"
    arms: tuple[tuple[str, ...], ...]
    """The routes of each arm in the order of convolution, each named by one of its classes."""


@dataclass(frozen=True)
class NetworkInversionPlan(EnginePlan):
    """The order of inversion is that of the part's steps."""

    method = "inversion"
    joint_nodes: bool
    """Whether to try the nodes inside ellipsoids, and folds, beside a plain grid."""


@dataclass(frozen=True)
class CorrelatedLoadPlan(EnginePlan):
    """The approximation, for a part that may be too wide for the exact engines."""

    method = "correlated-load"
