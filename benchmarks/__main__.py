"""Runs the comparisons, which check that the answers agree, and prints the ratios."""

import argparse
import os
import platform
import sys

import numpy as np

from benchmarks import backbone, commands, growth, links, shapes, starting
from gfgen import display

# Each takes whether to wait long for LINE, and yields rows.
GROUPS = {
    "links": links.from_python,
    "c": links.from_c,
    "kelly": shapes.kelly,
    "shapes": shapes.shapes,
    "tenfold": shapes.tenfold,
    "threads": shapes.threads,
    "growth": growth.growth,
    "starting": starting.starting,
    "building": starting.building,
    "backbone": backbone.backbone,
    "commands": commands.commands,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--slow", action="store_true", help="give LINE ten minutes for each model, not some seconds")
    parser.add_argument("--only", choices=GROUPS, action="append", help="run just these groups")
    arguments = parser.parse_args()
    rows = []
    for name in arguments.only or GROUPS:
        for row in GROUPS[name](arguments.slow):
            print(*row, sep="; ", file=sys.stderr)
            rows.append(row)
    versions = f"Python {platform.python_version()}, NumPy {np.__version__}"
    machine = f"{platform.machine()}, {os.cpu_count()} cores, {versions}"
    table = display.Table(("work / compared with", "gfgen", "other", "ratio"), rows, numeric=(1, 2, 3))
    print(display.Report(machine, table).text(120))


main()
