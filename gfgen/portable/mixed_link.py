"""One resource with any classes: by convolution while that is short, and otherwise by inversion."""

from __future__ import annotations

from gfgen.portable.convolution import read_mixed, weigh_mixed
from gfgen.portable.inversion import invert_mixed
from gfgen.portable.laws import MixedPool, most_usage, prepare_laws, set_tilt, tilt_to_ceiling
from gfgen.portable.machine import TOO_GREAT_AN_ERROR, Floats, Workspace, log, refuse, sqrt, zeros
from gfgen.portable.results import BY_CONVOLUTION, BY_INVERSION, LOG_NORMALIZATION

SHORT_CONVOLUTION = 5e4  # Operations. Finding a tilt and a window would take about as long.
# A law's weights are above zero within about 40 deviations on each side, or for so many jobs if it is light.
WEIGHTY_DEVIATIONS = 80
WEIGHTY_JOBS = 200


def convolution_operations(pool: MixedPool) -> float:
    """A rough count, for a pool that is tilted to its ceiling."""
    usages = min(WEIGHTY_DEVIATIONS * sqrt(pool.variance) + WEIGHTY_JOBS * pool.longest, pool.ceiling)
    total = 0.0
    for j in range(pool.count):
        stream = pool.streams[j]
        counts = min(WEIGHTY_DEVIATIONS * sqrt(stream.variance) / stream.step + WEIGHTY_JOBS, stream.max_jobs + 1)
        total += (usages + pool.ceiling) * (2 * counts + log(stream.copies) * usages)
    return total


def solve_mixed_link(work: Workspace, pool: MixedPool, details: Floats) -> None:
    """The inversion may take as long as the convolution would. That takes over if it fails to meet its aim."""
    prepare_laws(work, pool)
    if 1.0 * pool.count * pool.ceiling * pool.ceiling > SHORT_CONVOLUTION:
        if most_usage(pool) + pool.longest <= pool.ceiling:  # The resource never blocks a job.
            set_tilt(work, pool, 0)
        else:
            tilt_to_ceiling(work, pool, True)
        if invert_mixed(work, pool, convolution_operations(pool), details):
            details[BY_INVERSION] = 1
            return
    convolved = weigh_mixed(work, pool)
    span = convolved.span
    span.rooms = zeros(work, span.ceiling + 1)
    span.rooms[span.ceiling] = 1.0
    if not read_mixed(work, pool, convolved, span.rounding, 0):
        refuse(work, TOO_GREAT_AN_ERROR)
    details[LOG_NORMALIZATION] += span.log_scale
    details[BY_CONVOLUTION] = 1
