"""What a new process costs, against the time that Python takes to import SymPy."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.timing import Row, race, times_as_long

ROOT = Path(__file__).parent.parent


def _python(*arguments: str, folder: Path = ROOT) -> str:
    return subprocess.check_output([sys.executable, *arguments], cwd=folder, text=True)


def _seconds_in_new_process(setup: str, work: str) -> float:
    script = f"import time\n{setup}\nstart = time.perf_counter()\n{work}\nprint(time.perf_counter() - start)"
    return float(_python("-c", script, folder=ROOT / "tests"))


def starting(_: bool) -> Iterator[Row]:
    for arguments in (["--help"], ["solve", "examples/erlang_b.py"]):
        command = partial(_python, "-m", "gfgen", *arguments)
        ours, theirs, _, _ = race(command, partial(_python, "-c", "import sympy"), seconds=6)
        yield times_as_long(f"gfgen {' '.join(arguments)} / import sympy", ours, theirs)


def building(_: bool) -> Iterator[Row]:
    """Each case is built in a new process, so that SymPy's caches are cold."""
    names = _python("-c", "import cases; print(*cases.EXACT)", folder=ROOT / "tests").split()
    setup = "import cases; from gfgen import build"
    seconds = {name: _seconds_in_new_process(setup, f"build(cases.model({name!r}))") for name in names}
    slowest = max(names, key=seconds.__getitem__)
    importing = min(_seconds_in_new_process("", "import sympy") for _ in range(5))
    yield times_as_long(f"Slowest build ({slowest}) / import sympy", seconds[slowest], importing)
