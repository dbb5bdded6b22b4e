"""The known answers in cases/, as models."""

import json
from pathlib import Path

import gfgen

FILES = {path.stem: json.loads(path.read_text()) for path in sorted((Path(__file__).parent / "cases").glob("*.json"))}
CASES = {case["name"]: case for cases in FILES.values() for case in cases}
CORE = [case["name"] for case in FILES["core"]]
EXACT = [name for name, case in CASES.items() if "standard_error" not in case]
ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"


def model(name):
    classes = []
    for fields in CASES[name]["classes"]:
        traffic = {key: value for key, value in fields["arrivals"].items() if key != "kind"}
        arrivals = getattr(gfgen, fields["arrivals"]["kind"])(**traffic)
        classes.append(gfgen.JobClass(**{**fields, "arrivals": arrivals}))
    return gfgen.Model(CASES[name]["resources"], classes)


def expected(name):
    """Triples of a class, a measure and its value."""
    return [
        (job, measure, value) for job, values in CASES[name]["expected"].items() for measure, value in values.items()
    ]
