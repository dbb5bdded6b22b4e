"""What whole commands cost on two of SNDlib's backbones, from the start of Python to the last line of output."""

import csv
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import networkx as nx

from benchmarks.timing import Row, best_of, once, times_as_long

ROOT = Path(__file__).parent.parent

# The backbone, the erlangs to which its demands are scaled, and the command.
COMMANDS = [
    ("polska", 9943, "dimension --blocking 1%"),
    ("germany50", 2365, "dimension --blocking 1%"),
    ("polska", 1000, "dimension --blocking 1% --failures links --degraded 5%"),
    ("polska", 9943, "solve --capacity 1200"),
    ("germany50", 2365, "solve --capacity 400"),
    ("polska", 9943, "size --capacity 2000 --greatest growth --blocking 1%"),
]


def _python(*arguments: str) -> None:
    subprocess.run([sys.executable, *arguments], cwd=ROOT, check=True, capture_output=True)


def _written(name: str, erlangs: float, folder: Path) -> list[str]:
    """Write a backbone's links and demands as tables, and return the arguments that read them."""
    import topohub

    graph = nx.node_link_graph(topohub.get(f"sndlib/{name}", use_names=True), edges="edges")
    demands = [(a, b, size) for a, row in graph.graph["demands"].items() for b, size in row.items()]
    scale = erlangs / sum(size for _, _, size in demands)
    tables = {
        "links.csv": [("source", "target", "km"), *graph.edges(data="dist")],
        "demands.csv": [("source", "target", "demand"), *((a, b, round(size * scale, 4)) for a, b, size in demands)],
    }
    for file_name, rows in tables.items():
        with (folder / file_name).open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows(rows)
    return [str(folder / "links.csv"), "--demands", str(folder / "demands.csv")]


def commands(_: bool) -> Iterator[Row]:
    """Designs route by distance, and the others by the fewest hops. Each runs once, since some take many seconds."""
    importing, _ = best_of(partial(_python, "-c", "import sympy"), seconds=3)
    for name, erlangs, command in COMMANDS:
        subcommand, *options = command.split()
        if subcommand == "dimension":
            options += ["--weight", "km"]
        with tempfile.TemporaryDirectory() as folder:
            files = _written(name, erlangs, Path(folder))
            seconds, _ = once(partial(_python, "-m", "gfgen", subcommand, *files, *options))
        yield times_as_long(f"{name}: gfgen {command} / import sympy", seconds, importing)
