"""Keeps the finished chunks of a sweep whose cluster was lost, so that the same sweep can go on from there."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from gfgen.files import replacing
from gfgen.sweeps.remote import ChunkResult


class FinishedChunks:
    """The `results` by chunk. They start from those that an earlier run left in the user's cache, at `path`."""

    def __init__(self, fingerprint: str, chunks: Iterable[Mapping[str, object]]) -> None:
        """The solver's `fingerprint` and the keywords of all the `chunks` tell one sweep from another."""
        cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        self.path = cache / "gfgen" / f"sweep-{_digest(fingerprint, chunks)}.json"
        self.results = _read(self.path)

    def save(self) -> None:
        text = json.dumps(self.results, default=lambda array: array.tolist())
        with replacing(self.path) as scratch:
            scratch.write_text(text, encoding="utf-8")

    def discard(self) -> None:
        self.path.unlink(missing_ok=True)


def _digest(fingerprint: str, chunks: Iterable[Mapping[str, object]]) -> str:
    digest = hashlib.sha256(fingerprint.encode())
    for keywords in chunks:
        for name, value in keywords.items():
            digest.update(name.encode())
            digest.update(value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode())
    return digest.hexdigest()[:32]


def _read(path: Path) -> dict[int, ChunkResult]:
    """A file that is missing or damaged only means that the sweep starts afresh."""
    try:
        saved = json.loads(path.read_text(encoding="utf-8"))
        return {int(index): result for index, result in saved.items()}
    except (OSError, ValueError):
        return {}
