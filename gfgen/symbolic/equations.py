"""Lays out one formula as lines of text: its main case, its exceptions, and "where" lines for its named pieces.

    G_1 = 1 + (x - x^(limit + 1)) / (1 - x)
       or sum_{n=0..limit} load^n z_buffer^n if load = 1
      where x = load z_buffer

`gfgen.model.notation` writes each line. This module decides what gets a name, and where a long line breaks.
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import sympy as sp

from gfgen import display
from gfgen.model.notation import Binding, Notation, Written, is_variable
from gfgen.model.parameter import Parameter
from gfgen.model.values import JOBS, MOST_SHOWN
from gfgen.symbolic.batches import BatchWeight
from gfgen.symbolic.factors import Listed, N

# A repeated piece gets a name if it is this long, and if its repeats add up to this many characters. Both were
# chosen by eye: `load z_buffer` is named if it occurs three times, and `limit + 1` never.
SHORTEST_NAMED = 12
LEAST_SAVING = 24
PIECE_LETTERS = ("x", "u", "v", "w")
FUNCTION_LETTERS = ("r", "s", "t")
WHERE = "  where "
BREAK_BEFORE = (("if ", "for "), ("+ ", "- "), ("/ ", "sum_{", "prod_{"), ("",))
"""What a continued line should start with, from the best to the worst, which is anything."""


class Definition(NamedTuple):
    """A name, and the text of each of the cases that it equals."""

    name: str
    cases: Sequence[str]


def equation_lines(name: str, value: sp.Expr, parameters: Collection[str], width: int) -> list[str]:
    """The lines of `name = value`. They fit `width` columns, unless a single word is too long for that."""
    main, *others = _definitions(name, value, parameters)
    lines = _definition_lines("", main, width)
    lead = WHERE
    for definition in others:
        lines += _definition_lines(lead, definition, width)
        lead = " " * len(WHERE)
    return lines


def _definitions(name: str, value: sp.Expr, parameters: Collection[str]) -> list[Definition]:
    """Write the formula, name the repeated piece that saves most, and start again until none is worth a name."""
    pieces: list[sp.Expr] = []
    while True:
        writer = _EquationWriter(parameters, pieces)
        definitions = writer.definitions(name, value)
        piece = writer.most_repeated()
        if piece is None or len(pieces) == len(PIECE_LETTERS):
            return definitions
        pieces.append(piece)


class _EquationWriter(Notation):
    """Writes one formula. Lists, inner cases and batch weights become functions, which it defines afterwards."""

    def __init__(self, parameters: Collection[str], pieces: Sequence[sp.Expr]) -> None:
        super().__init__(parameters)
        self._pieces = pieces
        for piece, letter in zip(pieces, PIECE_LETTERS):
            self.short_names[piece] = Written(self.letter(letter))
        self._letters = _function_letters()
        self._function_names: dict[sp.Basic, str] = {}
        self._undefined: list[sp.Basic] = []
        self._occurrences: Counter[sp.Basic] = Counter()
        self._lengths: dict[sp.Basic, int] = {}

    def definitions(self, name: str, value: sp.Expr) -> list[Definition]:
        """The definition of `name`, followed by those of the names that it uses."""
        definitions = [Definition(name, self._main_cases(value))]
        for piece in self._pieces:
            short_name = self.short_names.pop(piece)
            definitions.append(Definition(short_name.text, [self.text(piece)]))
            self.short_names[piece] = short_name
        while self._undefined:
            definitions += self._function_definitions(self._undefined.pop(0))
        return definitions

    def most_repeated(self) -> sp.Expr | None:
        """The piece of what has been written that most deserves a name, if any does."""
        savings = {}
        for piece, length in self._lengths.items():
            saving = (self._occurrences[piece] - 1) * length
            if length >= SHORTEST_NAMED and saving >= LEAST_SAVING and not _indices_of(piece):
                savings[piece] = saving
        return max(savings, key=savings.__getitem__, default=None)

    def written(self, value: sp.Basic) -> Written:
        if isinstance(value, Listed):
            return self._call(value.args[1], [value.args[0]])
        if isinstance(value, BatchWeight):
            return self._call(BatchWeight(N, *value.args[1:]), [value.args[0]])
        if isinstance(value, sp.Piecewise):
            return self._call(value, _indices_of(value))
        written = super().written(value)
        if isinstance(value, sp.Expr) and value.args and value not in self._pieces:
            self._occurrences[value] += 1
            self._lengths[value] = len(written.text)
        return written

    def _main_cases(self, value: sp.Expr) -> list[str]:
        """A formula that fails only at one value of a parameter is given as the rule, and then the exception."""
        if not isinstance(value, sp.Piecewise):
            return [self.text(value)]
        usual = value.args[0]
        if len(value.args) == 2 and isinstance(usual.cond, sp.Ne):
            exception = value.args[1].expr
            return [self.text(usual.expr), f"{self.text(exception)} if {self.text(usual.cond.negated)}"]
        return self.cases(value)

    def _call(self, function: sp.Basic, arguments: Sequence[sp.Expr]) -> Written:
        """Refer to a function by its name, and note that it needs a definition."""
        if function not in self._function_names:
            letter = "f" if isinstance(function, BatchWeight) else next(self._letters)
            self._function_names[function] = self.letter(letter)
            self._undefined.append(function)
        name = self._function_names[function]
        if not arguments:
            return Written(name)
        return Written(f"{name}({self._listed(arguments)})")

    def _function_definitions(self, function: sp.Basic) -> list[Definition]:
        if isinstance(function, BatchWeight):
            return self._batch_definitions(function)
        if isinstance(function, sp.Piecewise):
            return [Definition(self.text(function), self._main_cases(function))]
        name = self._call(function, [JOBS]).text
        return [Definition(name, [self._entries(function.args, self.text(JOBS), first=0)])]

    def _entries(self, entries: Sequence[sp.Expr], index: str, first: int) -> str:
        """A list whose last entry repeats."""
        if len(entries) == 1:
            return self.text(entries[0])
        last = first + len(entries) - 1
        if len(entries) <= MOST_SHOWN:
            values = self._listed(entries)
        else:
            values = f"{self._listed(entries[:3])}, ..., {self.text(entries[-1])}"
        return f"{values} for {index} = {first}..{last}, and the last value after that"

    def _batch_definitions(self, weight: BatchWeight) -> list[Definition]:
        """The recursion of `BatchWeight`, and the chances T(k) that a batch holds at least k jobs."""
        _, rate, tails, service = weight.args
        f = self._function_names[weight]
        tail = self.letter("T")
        n = self.text(N)
        k = self.text(JOBS)
        coefficient = self.written(rate / service(N - 1)).within(Binding.PRODUCT)
        recursion = f"{coefficient} sum_{{{k}=0..{n}-1}} {f}({k}) {tail}({n} - {k})"
        return [
            Definition(f"{f}({n})", [f"1 if {n} = 0", f"{recursion} otherwise"]),
            Definition(f"{tail}({k})", [self._entries(tails.args, k, first=1)]),
        ]


def _function_letters() -> Iterator[str]:
    yield from FUNCTION_LETTERS
    for number in itertools.count(2):
        yield f"{FUNCTION_LETTERS[0]}{number}"


def _indices_of(value: sp.Basic) -> list[sp.Symbol]:
    """The indices of enclosing sums and products on which a value depends."""
    symbols = sorted(value.free_symbols, key=lambda symbol: symbol.name)
    return [symbol for symbol in symbols if not isinstance(symbol, Parameter) and not is_variable(symbol)]


def _definition_lines(lead: str, definition: Definition, width: int) -> list[str]:
    """`name = ...` for the first case, and `or ...` under it for each of the others."""
    start = f"{lead}{definition.name} = "
    lines = broken_lines(start, definition.cases[0], width)
    for case in definition.cases[1:]:
        lines += broken_lines("or ".rjust(len(start)), case, width)
    return lines


class _Gap(NamedTuple):
    """A space at which a formula may be broken."""

    position: int
    awkwardness: tuple[int, int]
    """How many brackets are open, and then how far down `BREAK_BEFORE` the next word is."""


def broken_lines(start: str, formula: str, width: int) -> list[str]:
    """`start` and then the formula, broken where it is too long. Later lines are indented past `start`."""
    lines = []
    indent = " " * (len(start) + 2)
    while display.width_of(start + formula) > width:
        position = _best_break(formula, width - len(start))
        if position is None:
            break
        lines.append(start + formula[:position])
        formula = formula[position + 1 :]
        start = indent
    return [*lines, start + formula]


def _best_break(formula: str, columns: int) -> int | None:
    """The least awkward gap that leaves a line at least a third full. Failing that, the nearest one."""
    fitting: list[_Gap] = []
    for gap in _gaps(formula):
        if display.width_of(formula[: gap.position]) > columns:
            if not fitting:
                return gap.position
            break
        fitting.append(gap)
    if not fitting:
        return None
    late = [gap for gap in fitting if gap.position >= columns // 3] or fitting[-1:]
    return min(reversed(late), key=lambda gap: gap.awkwardness).position


def _gaps(formula: str) -> Iterator[_Gap]:
    """The spaces outside braces. Braces hold a resource's name or the range of an index, which stay whole."""
    brackets = 0
    braces = 0
    for position, character in enumerate(formula):
        if character == "{":
            braces += 1
        elif character == "}":
            braces = max(braces - 1, 0)
        elif braces:
            continue
        elif character == "(":
            brackets += 1
        elif character == ")":
            brackets -= 1
        elif character == " ":
            rank = next(rank for rank, words in enumerate(BREAK_BEFORE) if formula.startswith(words, position + 1))
            yield _Gap(position, (brackets, rank))
