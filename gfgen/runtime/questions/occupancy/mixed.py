"""The steps of the question "occupancy" for parts with any traffic."""

from __future__ import annotations

from typing import cast

import numpy as np

from gfgen.runtime.base.arrays import Floats, Ints
from gfgen.runtime.call.call import Call
from gfgen.runtime.engines.pools.mixed import MixedPools, table_lengths
from gfgen.runtime.engines.pools.usage import summing_work
from gfgen.runtime.questions.occupancy.box import JobTable, afford
from gfgen.runtime.questions.occupancy.common import Occupancy
from gfgen.runtime.traffic.blocks import NO_LIMIT, Block
from gfgen.runtime.traffic.forms import Form
from gfgen.runtime.traffic.mixed import MixedPart
from gfgen.runtime.traffic.table_law import TableLaw, single_table


class _NeverArrives:
    """The form of a probe. It has what a table reads of a `Form`."""

    clipped = False
    batched = False
    logarithmic = False
    slope = None
    servers = None
    patience = None

    @staticmethod
    def arrival(k: Floats) -> float:
        return 0.0

    @staticmethod
    def service(k: Floats) -> float:
        return 1.0


class MixedOccupancy(Occupancy[MixedPart]):
    def has_guarantees(self, part: MixedPart, columns: Ints) -> bool:
        guarantees = np.concatenate([law.block.guarantee for law in part.laws])
        return bool(guarantees[columns].any())

    def job_table(self, part: MixedPart, column: int) -> JobTable:
        table = single_table(part.one_copy(column))
        return JobTable(table.log_p[0, 0], table.usage[0], int(part.copies[0, column]))

    def log_link_weights(self, call: Call, part: MixedPart) -> Floats:
        capacity = int(part.capacity.item())
        afford(call, summing_work(table_lengths(part), capacity), memory=0)
        call.used.add("convolution")
        return MixedPools(part).usage(range(part.copies.shape[1]), 1, capacity).log_weights

    def with_probe(self, part: MixedPart, resource: int) -> MixedPart:
        block = Block(
            cast(Form, _NeverArrives),
            names=[""],
            constants=[],
            step=np.ones(1, np.int64),
            guarantee=np.zeros(1, np.int64),
            max_jobs=np.full((1, 1), NO_LIMIT),
        )
        probe = TableLaw(block, copies=np.ones((1, 1)), length=1)
        return MixedPart(part.layout.with_probe(resource), part.capacity, [*part.laws, probe])
