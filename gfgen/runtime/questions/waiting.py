"""Waiting times for classes with servers, first come first served."""

from __future__ import annotations

from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import Floats
from gfgen.runtime.base.errors import SolverError
from gfgen.runtime.call.arguments import numbers
from gfgen.runtime.call.call import Call
from gfgen.runtime.questions.jobs import by_point_of, from_logs
from gfgen.runtime.questions.mixed import log_distribution


def waiting_longer(call: Call, name: str, t: Any) -> Any:
    """Jobs enter place n as often as they leave it. From there they wait for n - servers departures."""
    if ((times := numbers(t, "t", "the time")) < 0).any():
        raise SolverError(f"the time t must be zero or more, not {t!r}")

    def ask(part: Any, engines: Any, column: int) -> Floats:
        if (block := part.one_copy(column).block).form.servers is None:
            raise SolverError(f"class {name!r} has no servers, so its jobs never wait")
        servers, shares = (
            int(block.form.servers(*block.constants).item()),
            from_logs(log_distribution(call, part, engines, column)),
        )
        entering = shares * np.minimum(np.arange(shares.shape[1]), servers)
        ahead, events = np.arange(entering[0, servers + 1 :].size), servers * block.rates(np.zeros(1))[1].item() * times
        logs = np.where(ahead, np.log(events.reshape(-1, 1) / ahead), 0).cumsum(axis=1) - events.reshape(-1, 1)
        return entering[:, servers + 1 :] @ np.minimum(np.exp(logs).cumsum(axis=1), 1).T / (entering[0].sum() or 1)

    found = by_point_of(call, name, ask).reshape(call.arguments.shape + times.shape)
    return found if found.shape else float(found)
