"""Prints the engines of each part, as calls that give each one its plan. What is not named here is not linked."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from gfgen import display
from gfgen.codegen.traffic import TrafficPrinter
from gfgen.errors import GfgenError, unknown
from gfgen.planning import Part, Plan, engine_plans
from gfgen.printing.layout import Nest
from gfgen.printing.printer import quoted

ENGINE_NAMES = tuple(dict.fromkeys(kind.method for kind in engine_plans.EnginePlan.__subclasses__()))


class PrintedEngine(NamedTuple):
    call: Nest
    comment: str = ""


def printed_engine(engine: engine_plans.EnginePlan, part: Part, traffic: TrafficPrinter) -> PrintedEngine:
    pools = f"pools={traffic.pools}"
    match engine:
        case engine_plans.RecursionPlan():
            return PrintedEngine(["Recursion(", ")"])
        case engine_plans.PoissonInversionPlan():
            return PrintedEngine(["PoissonInversion(", ")"])
        case engine_plans.LinkConvolutionPlan():
            return PrintedEngine(["LinkConvolution(", ")"])
        case engine_plans.LinkInversionPlan():
            return PrintedEngine(["LinkInversion(", ")"])
        case engine_plans.TreePlan(branches):
            triples = [["(", quoted(name), quoted(parent), str(stride), ")"] for name, parent, stride in branches]
            return PrintedEngine(
                ["TreeConvolution(", ["branches=[", *triples, "]"], pools, ")"],
                "Each resource folds into its parent, at so many of the parent's units for one of its own.",
            )
        case engine_plans.SummationPlan(order):
            return PrintedEngine(
                ["Summation(", ["order=[", *map(quoted, order), "]"], pools, ")"],
                "The routes are summed over in this order. Each is named by one of its classes.",
            )
        case engine_plans.MeshPlan(arms):
            lists = [["[", *map(quoted, arm), "]"] for arm in arms]
            return PrintedEngine(
                ["MeshConvolution(", ["arms=[", *lists, "]"], pools, ")"],
                "The routes of each arm are convolved in this order. Each is named by one of its classes.",
            )
        case engine_plans.NetworkInversionPlan(joint_nodes):
            arguments = [["order=[", *map(quoted, part.resources), "]"], f"view={traffic.law_view(part)}"]
            return PrintedEngine(
                ["NetworkInversion(", *arguments, f"joint_nodes={joint_nodes}", ")"],
                "The resources' variables are inverted in this order, from the innermost.",
            )
        case engine_plans.CorrelatedLoadPlan():
            return PrintedEngine(
                ["CorrelatedLoad(", f"view={traffic.law_view(part)}", ")"], "This is an approximation."
            )
    raise TypeError(f"nothing prints the engine of {engine!r}")


def approximations_of(plan: Plan) -> list[str]:
    """The approximations that may be asked for. A network takes correlated load even if no part of it needs that."""
    is_network = any(len(part.steps) > 1 for part in plan.parts)
    return [engine_plans.CorrelatedLoadPlan.method] if is_network else []


def with_engines(plan: Plan, engines: str | Iterable[str]) -> Plan:
    """The plan with only the engines of these names. Every part must keep one."""
    names = [engines] if isinstance(engines, str) or not isinstance(engines, Iterable) else list(engines)
    for name in names:
        if name not in ENGINE_NAMES:
            raise GfgenError(unknown("engine", name, ENGINE_NAMES))
    parts = []
    for part in plan.parts:
        kept = tuple(engine for engine in part.engines if engine.method in names)
        if not kept:
            classes = display.some([repr(name) for line in part.classes for name in line.names], 3)
            raise GfgenError(f"no engine that was named suits class {classes}; name one of {', '.join(part.methods)}")
        parts.append(replace(part, engines=kept))
    return replace(plan, parts=tuple(parts))
