"""Prints the record of a model's parameters, and the checks that they must pass."""

from __future__ import annotations

import re
from collections.abc import Iterator

import sympy as sp

from gfgen.model import Model, Parameter
from gfgen.model.values import Rule
from gfgen.planning.simplify import shared_capacity
from gfgen.targets.description import text
from gfgen.targets.description.formulas import scalar_code

# Names in lower case that C, its headers or its compilers have taken, and one that a JavaScript class has.
_TAKEN_NAMES = frozenset(
    """asm auto bool case char const constructor default do double enum errno extern false float goto inline int linux
    long math_errhandling register restrict short signed sizeof static struct switch true typedef typeof union unix
    unsigned void volatile""".split()  # noqa: SIM905
)


class Parameters:
    """The model's parameters as the fields of a record `p`. A name that C could misread gets a field of another."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.numbers = {name: number for number, name in enumerate(model.parameters, 1)}
        self.fields = {name: _field_for(name, number) for name, number in self.numbers.items()}

    def code(self, value: sp.Basic) -> str:
        return scalar_code(value, self.fields)

    def operand(self, value: sp.Basic) -> str:
        return f"({self.code(value)})"

    def units(self, resource: str) -> str:
        """The whole units of a resource that the guarantees leave free."""
        free = shared_capacity(self.model, resource)
        unit = self.model.units[resource]
        if free.is_Number:
            return str(free // unit)
        return f"int(whole_units({self.code(free) if unit == 1 else f'{self.operand(free)} / {self.code(unit)}'}))"

    def definitions(self, resources: list[str]) -> Iterator[str]:
        """`resources` are those that the plan keeps."""
        fields = [f"{field}: float" for field in self.fields.values()] or ["none: int = 0  # C has no empty record."]
        yield "\n".join(["@dataclass", "class Parameters:", *text.indented(fields)])
        values = ", ".join(f"{self.fields[name]}=values[start + {number - 1}]" for name, number in self.numbers.items())
        yield text.function(
            "checked_parameters(work: Workspace, values: Floats, start: int) -> Parameters",
            "The parameters from `values[start]` on, if the model makes sense at them.",
            [f"p = Parameters({values.replace('start + 0]', 'start]')})", *self._checks(resources), "return p"],
        )

    def _checks(self, resources: list[str]) -> Iterator[str]:
        for name, parameter in self.model.parameters.items():
            yield self._check(
                f"abs({self.code(parameter)}) <= LARGEST_PARAMETER",
                parameter,
                f"{name} must be finite and at most 1e30",
            )
        seen = set()
        for label, value, rule in self.model.requirements():
            if not value.is_number and (value, rule) not in seen and self._tests(value, rule):
                seen.add((value, rule))
                yield self._check(" and ".join(self._tests(value, rule)), value, f"{label} must be {rule.wording}")
        for resource in resources:
            capacity = shared_capacity(self.model, resource)
            if not capacity.is_number and capacity not in seen:
                seen.add(capacity)
                wording = f"resource {resource!r}: capacity must be at most 1e12 units"
                yield self._check(f"{self.units(resource)} <= LARGEST_COUNT", capacity, wording)

    def _tests(self, value: sp.Expr, rule: Rule) -> list[str]:
        """As in a NumPy solver. A bare parameter is known to be finite, but a formula may overflow or give NaN."""
        operand = self.operand(value)
        tests = [] if rule.least is None else [f"{operand} {'>' if rule.strict else '>='} {rule.least}"]
        if rule.whole:
            tests += [f"{operand} <= LARGEST_COUNT", f"near_whole({operand})"]
        elif not isinstance(value, Parameter):
            tests.append(f"abs({operand}) <= LARGEST_FORMULA")
        return tests

    def _check(self, test: str, value: sp.Expr, wording: str) -> str:
        """Of several parameters in a value, the first is blamed."""
        blamed = min(self.numbers[symbol.name] for symbol in value.free_symbols)
        return f"require(work, {test}, {blamed}, {wording!r})"


def _field_for(name: str, number: int) -> str:
    """Macros are in capitals, so only a name in lower case, or one capital letter with digits, is safe."""
    is_safe = re.fullmatch(r"[a-z][a-z0-9_]*|[A-HJ-Z][0-9]*", name) and not re.match(r"p\d+_", name)
    return name if is_safe and name not in _TAKEN_NAMES else f"p{number}_{re.sub(r'[^A-Za-z0-9]', '_', name)}"
