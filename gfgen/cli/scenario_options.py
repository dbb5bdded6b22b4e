"""Makes scenarios of the text of --failures and of several --demands."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from gfgen.errors import GfgenError
from gfgen.model import Model
from gfgen.scenarios import Scenarios, failures
from gfgen.scenarios.failing import LINKS, NODES, Groups, groups_of


def labels_of(demands: Sequence[str]) -> dict[str, str]:
    """Each value of --demands by the label of its scenario: the file's name, with its folder if names repeat."""
    for text in demands:
        if demands.count(text) > 1:
            raise GfgenError(f"--demands gives {text!r} twice")
    labels = [Path(text).name if Path(text).exists() else text for text in demands]
    return dict(zip(labels if len(set(labels)) == len(labels) else demands, demands))


def with_failures(subject: Model | Scenarios, items: Sequence[str]) -> Scenarios:
    """The scenarios of all the values of --failures together."""
    model = subject if isinstance(subject, Model) else subject.base
    groups: Groups = {}
    for item in items:
        for label, down in _groups_in(item, model).items():
            if label in groups:
                raise GfgenError(f"--failures gives {label!r} twice")
            groups[label] = down
    return failures(subject, groups)


def _groups_in(item: str, model: Model) -> Groups:
    if item in (LINKS, NODES):
        return groups_of(model, item)
    label, equals, links = item.partition("=")
    if not equals:
        raise GfgenError(f"--failures takes {LINKS}, {NODES} or NAME=LINK,LINK..., not {item!r}")
    return groups_of(model, {label.strip(): [link.strip() for link in links.split(",") if link.strip()]})
