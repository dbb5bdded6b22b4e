"""Any part as laws, for the engines that treat Poisson traffic like the rest."""

from __future__ import annotations

from typing import Any

import numpy as np

from gfgen.runtime.features import WEIGHTS
from gfgen.runtime.traffic.blocks import Block
from gfgen.runtime.traffic.closed_law import ClosedLaw
from gfgen.runtime.traffic.mixed import rooms_of


def laws_of(part: Any) -> list[Any]:
    if WEIGHTS:
        return part.laws
    else:  # A class that never fits has no copies here.
        form, steps = part.layout.plans["form"], np.array(part.layout.steps)
        top = rooms_of(part.layout, part.capacity) // steps
        loads = (part.loads * (top > 0))[..., None]
        block = Block(form, part.layout.names, [loads, np.ones(loads.shape)], steps, 0 * steps, top)
        return [ClosedLaw(block, 1.0 * (top > 0), form.closed[0])]
