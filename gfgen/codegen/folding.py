"""Folds a model's features into the text of the runtime, and keeps comments and layout as they are."""

from __future__ import annotations

import ast
import re
from collections.abc import Mapping

_ATOMS = ast.Name | ast.Constant | ast.Attribute | ast.Subscript | ast.Call | ast.List


def folded_source(text: str, features: Mapping[str, bool]) -> str:
    """The text without the branches that these values of the flags rule out."""
    while True:
        lines, edits = text.split("\n"), list(_edits(ast.parse(text), text.split("\n"), features))
        if not edits:
            return text
        for first, column, last, end, new in sorted(edits, reverse=True):
            joined = lines[first][:column] + new + lines[last][end:]
            lines[first : last + 1] = joined.split("\n") if joined.strip() else []
        text = "\n".join(lines)


Edit = tuple[int, int, int, int, str]
"""The first line and column of what is replaced, the last line and the column after it, and what takes its place."""


def _segment(lines: list[str], node: ast.expr) -> str:
    own = lines[node.lineno - 1 : node.end_lineno]
    own[-1] = own[-1][: node.end_col_offset]
    return "\n".join(own)[node.col_offset :]


def _replacing(node: ast.expr, text: str) -> Edit:
    return node.lineno - 1, node.col_offset, (node.end_lineno or 0) - 1, node.end_col_offset or 0, text


def _without_brackets(edit: Edit, lines: list[str]) -> Edit:
    """The edit with the brackets around it, if they only group it and one line holds what is left."""
    first, column, last, end, text = edit
    opening, closing = (first, lines[first][:column]), (last, lines[last][end:])
    if not opening[1].strip() and not closing[1].strip():
        opening, closing = (first - 1, lines[first - 1]), (last + 1, lines[last + 1].lstrip())
    grouped = re.search(r"(?<![\w\])])\($", opening[1]) and closing[1].startswith(")")
    if not grouped or "\n" in text or len(opening[1] + text + closing[1]) > 122:
        return edit
    return opening[0], len(opening[1]) - 1, closing[0], len(lines[closing[0]]) - len(closing[1]) + 1, text


def _simplified(test: ast.expr, lines: list[str], features: Mapping[str, bool]) -> bool | str | None:
    """A test's value, or else its text without the flags. None if it holds none."""
    if isinstance(test, ast.Name):
        return features.get(test.id)
    if isinstance(test, ast.UnaryOp) and isinstance(test.op, ast.Not) and isinstance(test.operand, ast.Name):
        return None if test.operand.id not in features else not features[test.operand.id]
    if not isinstance(test, ast.BoolOp):
        return None
    values, deciding = [_simplified(value, lines, features) for value in test.values], isinstance(test.op, ast.Or)
    if all(value is None for value in values) or deciding in values:
        return deciding if deciding in values else None
    rest = [node for node, value in zip(test.values, values) if value is None]
    texts = [
        f"({_segment(lines, node)})" if isinstance(node, ast.BoolOp | ast.NamedExpr) else _segment(lines, node)
        for node in rest
    ]
    return (" or " if deciding else " and ").join(texts) if rest else not deciding


def _edits(node: ast.AST, lines: list[str], features: Mapping[str, bool]) -> list[Edit]:
    value = _simplified(node.test, lines, features) if isinstance(node, ast.If | ast.IfExp) else None
    if isinstance(node, ast.If | ast.IfExp) and isinstance(value, str):
        return [_replacing(node.test, value)]
    if isinstance(node, ast.IfExp) and value is not None:
        kept = node.body if value else node.orelse
        edit = _replacing(node, _segment(lines, kept))
        return [_without_brackets(edit, lines) if isinstance(kept, _ATOMS) else edit]
    if isinstance(node, ast.If) and value is not None:
        return [_chosen_branch(node, bool(value), lines)]
    return [edit for child in ast.iter_child_nodes(node) for edit in _edits(child, lines, features)]


def _chosen_branch(node: ast.If, value: bool, lines: list[str]) -> Edit:
    first, middle, last = node.lineno - 1, node.body[-1].end_lineno or 0, (node.end_lineno or 0) - 1
    indent = " " * node.col_offset
    chained, rest = lines[first].lstrip().startswith("elif"), lines[middle : last + 1]
    while rest and not rest[0].lstrip().startswith(("else", "elif")):
        rest.pop(0)
    own = lines[first:middle] if value else rest
    if own and own[0].lstrip().startswith("elif") and not value:
        kept = own if chained else [own[0].replace("elif", "if", 1), *own[1:]]
    elif own and chained:
        kept = [f"{indent}else:", *own[1:]]
    else:
        comment = own[0].partition(":  # ")[2] if own else ""
        kept = [f"{indent}# {comment}"] * bool(comment) + [line.removeprefix("    ") for line in own[1:]]
    return first, 0, last, len(lines[last]), "\n".join(kept)
