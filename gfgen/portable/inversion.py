"""The inversion on one resource, for any classes. Its cost does not grow with the capacity, or with the copies.

The characteristic function phi is the product of those of the streams' laws, each to the power of its copies. To weight
the states by a function of one copy's jobs multiplies phi by a known ratio, so one circle gives every sum.

`circle` says what a node's `pole` and `window` are, and `streams` what `power` and `ratio` are. The load is called
light if the tilt is positive. This is a method of its own, with a fixed tolerance and its own margins, and shares no
code with the NumPy solver's inversion.
"""

from __future__ import annotations

from dataclasses import dataclass

from gfgen.portable.circle import (
    LARGEST_HALF,
    TERM_ROUNDINGS,
    UNDERFLOWING_LOG,
    WINDOW_TAILS,
    Circle,
    Complex,
    Total,
    add_term,
    advance_turn,
    angle_of,
    depth_for,
    new_circle,
    next_node,
    set_node,
    set_turn,
)
from gfgen.portable.laws import MixedPool, most_usage, pole_tilt, set_tilt, table_rounding, tilted_ratio
from gfgen.portable.machine import (
    NAN,
    UNSET,
    Floats,
    Workspace,
    atan2,
    cos,
    exp,
    expm1,
    log,
    log1p,
    records,
    sin,
    spend,
    sqrt,
    zeros,
)
from gfgen.portable.results import EPSILON, LEAST_WEIGHT, LOG_NORMALIZATION
from gfgen.portable.streams import Stream, add_count, new_sums, next_usage, sums_are_accurate, usage_of

# Chernoff's bound is tried at the shift that is best for a Poisson law, and at so many times more and less.
SHIFT_SPREAD = 4.5
SHARE_OF_WAY_TO_POLE = 0.9  # The bound is infinite at a pole.
SPARE_COPY_DECAY = 1.0  # A table's sums leave out one copy, whose decay is at most 1/2. This is twice that.
LEAST_MODULUS = 1e-20  # It stands for a characteristic function of zero, and its square can be divided by.
EXPONENT_ROUNDINGS = 6  # A margin for each term of ln phi.
FRESH_TURN_EVERY = 16  # A turn is advanced by at most so many jobs, which keeps its rounding from building up.
LEAST_VARIANCE = 1e-3  # It is added to the usage's variance, which may be zero and is divided by.
CLOSED_OPERATIONS = 150  # For one stream at one node,
COUNT_OPERATIONS = 10  # and for one entry of a table there.


@dataclass
class Spectrum:
    """One copy of a stream at the present node, and what has been summed for it."""

    turn: Complex  # exp(i angle step) - 1
    log: Complex  # ln of its characteristic function.
    decay: float = 0.0  # At most minus the real part of that, even if the states are weighted by the arrival rate.
    rounding: float = 0.0  # The error of `log`, in units of EPSILON.
    free_log_value: float = 0.0  # The stream's `log_value` without a tilt.
    free_mean: float = 0.0
    # For a table, by n: P(n) without a tilt, exp(i angle usage(n)) - 1, and the sums with n jobs held.
    free_shares: Floats = UNSET
    turns_real: Floats = UNSET
    turns_imaginary: Floats = UNSET
    present: Floats = UNSET
    blocked: Floats = UNSET
    present_error: float = 0.0
    blocked_error: float = 0.0


@dataclass
class Window:
    half: float
    slope: float  # The greatest shift behind its ends.


def set_log(spectrum: Spectrum, factor: float, real: float, imaginary: float) -> None:
    """`log` becomes factor ln(1 + z), with the digits of its real part even if z is small."""
    growth = real * (2 + real) + imaginary * imaginary
    square = max((1 + real) * (1 + real) + imaginary * imaginary, LEAST_MODULUS * LEAST_MODULUS)
    spectrum.log.real = factor * (log1p(growth) if growth > -0.5 else log(square)) / 2
    spectrum.log.imaginary = factor * atan2(imaginary, 1 + real)


def share_in_closed(stream: Stream) -> float:
    """s in phi = (1 + s turn)^power. It is 0 for a Poisson stream."""
    return 0.0 if stream.power == 0 else tilted_ratio(stream) / (1 + tilted_ratio(stream))


def closed_spectrum(stream: Stream, spectrum: Spectrum) -> None:
    turn = spectrum.turn
    s = share_in_closed(stream)
    if stream.power == 0:
        spectrum.log.real = stream.log_value * turn.real
        spectrum.log.imaginary = stream.log_value * turn.imaginary
        spectrum.decay = -spectrum.log.real
    else:  # |1 + s turn|^2 is 1 + 2 s (1 - s) Re turn. An arrival sees one source fewer.
        set_log(spectrum, stream.power, s * turn.real, s * turn.imaginary)
        spectrum.decay = -spectrum.log.real if s < 0 else -(stream.power - 1) * s * (1 - s) * turn.real
    spectrum.rounding = abs(spectrum.log.real) + abs(spectrum.log.imaginary)
    if s > 0:  # Near a zero of phi, its logarithm magnifies the rounding of s turn.
        spectrum.rounding += stream.power * s * abs(turn.imaginary) * exp(-spectrum.log.real / stream.power)


def table_spectrum(stream: Stream, spectrum: Spectrum, circle: Circle, node: int, turn: Complex) -> None:
    """Each job beyond the guarantee advances the turn by one step. `turn` is scratch space."""
    real = 0.0
    imaginary = 0.0
    size = 0.0
    for n in range(stream.first, stream.last + 1):
        if n > stream.first and next_usage(stream, n - 1) == stream.step and n % FRESH_TURN_EVERY > 0:
            advance_turn(turn, spectrum.turn)
        else:
            set_turn(turn, angle_of(circle, usage_of(stream, n), node))
        spectrum.turns_real[n] = turn.real
        spectrum.turns_imaginary[n] = turn.imaginary
        real += stream.shares[n] * turn.real
        imaginary += stream.shares[n] * turn.imaginary
        size += stream.shares[n] * (abs(turn.real) + abs(turn.imaginary))
    set_log(spectrum, 1, real, imaginary)
    spectrum.decay = -real * (1 + real / 2) - imaginary * imaginary / 2  # (1 - |phi|^2) / 2
    size += FRESH_TURN_EVERY * (abs(spectrum.turn.real) + abs(spectrum.turn.imaginary))
    spectrum.rounding = 2 * size * exp(-spectrum.log.real) + abs(spectrum.log.real) + abs(spectrum.log.imaginary)


def add_closed_terms(stream: Stream, spectrum: Spectrum, circle: Circle) -> None:
    """What an arrival sees is phi / (1 + s turn). Weighting by the jobs is the same, with one job set aside."""
    turn = spectrum.turn
    growth = expm1(circle.tilt * stream.step)
    gap_real = growth + (1 + growth) * turn.real  # z^step - 1
    gap_imaginary = (1 + growth) * turn.imaginary
    s = share_in_closed(stream)
    square = (1 + s * turn.real) * (1 + s * turn.real) + s * s * turn.imaginary * turn.imaginary
    real = (1 + s * turn.real) / max(square, LEAST_MODULUS * LEAST_MODULUS)
    imaginary = -s * turn.imaginary / max(square, LEAST_MODULUS * LEAST_MODULUS)
    sums = stream.sums
    add_term(sums.stopped, circle, gap_real, gap_imaginary)
    add_term(
        sums.lost, circle, gap_real * real - gap_imaginary * imaginary, gap_real * imaginary + gap_imaginary * real
    )
    add_term(sums.offered, circle, circle.window * real, circle.window * imaginary)
    jobs_real = (1 + turn.real) * real - turn.imaginary * imaginary
    jobs_imaginary = (1 + turn.real) * imaginary + turn.imaginary * real
    add_term(sums.jobs, circle, circle.window * jobs_real, circle.window * jobs_imaginary)


def add_table_terms(stream: Stream, spectrum: Spectrum, circle: Circle, node: int, turn: Complex) -> None:
    """Dividing by one copy's characteristic function leaves that of all the rest. `turn` is scratch space."""
    inverse = exp(-spectrum.log.real)
    cosine = inverse * cos(spectrum.log.imaginary)
    sine = inverse * sin(spectrum.log.imaginary)
    rest_real = circle.pole.real * cosine + circle.pole.imaginary * sine
    rest_imaginary = circle.pole.imaginary * cosine - circle.pole.real * sine
    # The error of this copy's logarithm cancels, since it was just taken out again.
    rounding = circle.rounding - EPSILON * (EXPONENT_ROUNDINGS - 1) * spectrum.rounding
    noise = max(rounding, EPSILON * TERM_ROUNDINGS) * (abs(rest_real) + abs(rest_imaginary))
    spectrum.present_error += noise * abs(circle.window)
    units = 0
    gap_real = 0.0  # z^units - 1
    gap_imaginary = 0.0
    for n in range(stream.first, stream.last + 1):
        if next_usage(stream, n) != units:
            units = next_usage(stream, n)
            growth = expm1(circle.tilt * units)
            set_turn(turn, angle_of(circle, units, node))
            gap_real = growth + (1 + growth) * turn.real
            gap_imaginary = (1 + growth) * turn.imaginary
            spectrum.blocked_error += noise * (abs(gap_real) + abs(gap_imaginary))
        real = rest_real * (1 + spectrum.turns_real[n]) - rest_imaginary * spectrum.turns_imaginary[n]
        imaginary = rest_real * spectrum.turns_imaginary[n] + rest_imaginary * (1 + spectrum.turns_real[n])
        spectrum.present[n] += circle.window * real
        spectrum.blocked[n] += real * gap_real - imaginary * gap_imaginary


def log_moment(work: Workspace, pool: MixedPool, shift: float) -> float:
    """ln E exp(shift usage) under the present tilt."""
    total = 0.0
    for j in range(pool.count):
        stream = pool.streams[j]
        if not stream.is_closed:
            spend(work, 1.0 * COUNT_OPERATIONS * (stream.last - stream.first))
            mean = 0.0  # Counted from the mean usage, exponents stay small for as long as they can.
            for n in range(stream.first, stream.last + 1):
                mean += stream.shares[n] * expm1(shift * (usage_of(stream, n) - stream.mean))
            total += stream.copies * (log1p(mean) + shift * stream.mean)
        elif stream.power == 0:
            total += stream.copies * stream.log_value * expm1(shift * stream.step)
        else:
            total += stream.copies * stream.power * log1p(share_in_closed(stream) * expm1(shift * stream.step))
    return total


def find_window(work: Workspace, pool: MixedPool) -> Window:
    """By Chernoff's bound, the usage is beyond (ln E exp(s usage) + depth) / s with a chance below exp(-depth)."""
    variance = pool.variance + LEAST_VARIANCE
    depth = depth_for(variance)
    distance = sqrt(2 * depth * variance) + pool.longest * depth / 3
    shift = log1p(pool.longest * distance / variance) / pool.longest / SHIFT_SPREAD
    to_pole = SHARE_OF_WAY_TO_POLE * (pole_tilt(pool) - pool.tilt)
    high = most_usage(pool)
    low = 0.0
    slope = 0.0
    for _ in range(3):
        upper = (log_moment(work, pool, min(shift, to_pole)) + depth) / min(shift, to_pole)
        lower = -(log_moment(work, pool, -shift) + depth) / shift
        if upper < high:
            high = upper
            slope = shift
        if lower > low:
            low = lower
            slope = shift
        shift *= SHIFT_SPREAD
    margin = 2 * pool.longest + 1  # For the job that is set aside, and the one that arrives.
    return Window(half=max(high - pool.ceiling, pool.ceiling - low) + margin, slope=slope)


def sum_nodes(work: Workspace, pool: MixedPool, spectra: list[Spectrum], circle: Circle, allowed: float) -> Total:
    """Add up each stream's terms, and return the window's sum. Its error is NaN if that takes over `allowed` work."""
    operations = 0.0
    for j in range(pool.count):
        stream = pool.streams[j]
        operations += CLOSED_OPERATIONS + (0 if stream.is_closed else COUNT_OPERATIONS * (stream.last - stream.first))
    window = Total()
    scratch = Complex()
    left = allowed
    node = 0
    while node <= circle.half:
        left -= operations
        if left < 0:
            return Total(value=0, error=NAN)
        spend(work, operations)
        log_modulus = 0.0
        phase = 0.0
        decay = -SPARE_COPY_DECAY
        rounding = 0.0
        for j in range(pool.count):
            stream = pool.streams[j]
            set_turn(spectra[j].turn, angle_of(circle, stream.step, node))
            if stream.is_closed:
                closed_spectrum(stream, spectra[j])
            else:
                table_spectrum(stream, spectra[j], circle, node, scratch)
            log_modulus += stream.copies * spectra[j].log.real
            phase += stream.copies * spectra[j].log.imaginary
            decay += stream.copies * spectra[j].decay
            rounding += stream.copies * spectra[j].rounding
        if not decay > circle.depth:
            set_turn(circle.turn, angle_of(circle, 1, node))
            set_node(circle, node, log_modulus, phase)
            circle.rounding = EPSILON * (TERM_ROUNDINGS + EXPONENT_ROUNDINGS * rounding)
            add_term(window, circle, circle.window, 0)
            for j in range(pool.count):
                if pool.streams[j].is_closed:
                    add_closed_terms(pool.streams[j], spectra[j], circle)
                else:
                    add_table_terms(pool.streams[j], spectra[j], circle, node, scratch)
        node = next_node(circle, node, decay) if decay > circle.depth else node + 1
    return window


@dataclass
class Scaling:
    """What turns the sums over the nodes into means."""

    free: float  # The weight of a mean without any capacity. It is 0 unless the load is light.
    scale: float  # That of a sum over the nodes.
    relative: float  # The relative error of both.
    tail: float  # A bound on the probability of the states that the circle misplaces.
    slope: float


def scale_total(total: Total, factor: float, weight: float, free: float, scaling: Scaling) -> None:
    """`factor` multiplies the sum, `weight` is the most that it gives one state, and `free` is its mean unblocked."""
    if scaling.scale == 0:
        total.value = 0.0
        total.error = LEAST_WEIGHT * free
    else:
        total.value *= scaling.scale * factor
        total.error = scaling.scale * factor * (total.error + scaling.tail * weight)
    total.error += scaling.relative * (abs(total.value) + scaling.free * free)
    total.value += scaling.free * free


def read_closed(stream: Stream, spectrum: Spectrum, scaling: Scaling) -> None:
    """The mean arrival rate is mu(1) G'(y) / G(y), since lambda(n) f(n) = mu(1) (n + 1) f(n + 1)."""
    service = stream.service(0, stream.constants)
    jobs = stream.mean / stream.step
    free_jobs = spectrum.free_mean / stream.step
    rate = service * jobs / exp(stream.tilt * stream.step)
    fastest = max(stream.arrival(0, stream.constants), stream.arrival(stream.max_jobs, stream.constants))
    bias = max(fastest / rate, 1)
    blocked_weight = stream.step * exp(max(stream.tilt, 0) * stream.step)
    scale_total(stream.sums.stopped, 1, blocked_weight, 0, scaling)
    scale_total(stream.sums.lost, rate, blocked_weight * bias, 0, scaling)
    scale_total(stream.sums.offered, rate, bias, service * free_jobs, scaling)
    scale_total(stream.sums.jobs, jobs, bias, free_jobs, scaling)


def read_table(work: Workspace, stream: Stream, spectrum: Spectrum, scaling: Scaling) -> None:
    """To hold n jobs moves the other usage towards one end of the window, which makes the tails heavier."""
    present = Total()
    blocked = Total()
    for n in range(stream.length):
        share = stream.shares[n]
        heavier = exp(scaling.slope * abs(usage_of(stream, n) - stream.mean))
        weight = min(min(heavier, 1 / scaling.tail), 1 / share) if share > 0 else 0.0
        present.value = spectrum.present[n]
        present.error = spectrum.present_error
        scale_total(present, share, weight, spectrum.free_shares[n], scaling)
        units = next_usage(stream, n)
        blocked.value = spectrum.blocked[n]
        blocked.error = spectrum.blocked_error if units > 0 else 0.0
        scale_total(blocked, share, weight * units * exp(max(stream.tilt, 0) * units), 0, scaling)
        present.error += LEAST_WEIGHT
        blocked.error += LEAST_WEIGHT
        add_count(stream, stream.sums, n, present, blocked)


def free_spectra(work: Workspace, pool: MixedPool) -> list[Spectrum]:
    """A spectrum for each stream, with its law as it is without a tilt. Only a light load needs that, and has it."""
    tilt = pool.tilt
    if tilt > 0:
        set_tilt(work, pool, 0)
    spectra = records(work, Spectrum, pool.count)
    for j in range(pool.count):
        stream = pool.streams[j]
        stream.sums = new_sums(work)
        spectrum = Spectrum(turn=Complex(), log=Complex(), free_log_value=stream.log_value, free_mean=stream.mean)
        spectra[j] = spectrum
        if not stream.is_closed:
            spectrum.free_shares = zeros(work, stream.length)
            spectrum.turns_real = zeros(work, stream.length)
            spectrum.turns_imaginary = zeros(work, stream.length)
            spectrum.present = zeros(work, stream.length)
            spectrum.blocked = zeros(work, stream.length)
            for n in range(stream.length):
                spectrum.free_shares[n] = stream.shares[n]
    if tilt > 0:
        set_tilt(work, pool, tilt)
    return spectra


def read_spectra(work: Workspace, pool: MixedPool, spectra: list[Spectrum], scaling: Scaling) -> bool:
    accurate = True
    for j in range(pool.count):
        stream = pool.streams[j]
        if stream.is_closed:
            read_closed(stream, spectra[j], scaling)
        else:
            read_table(work, stream, spectra[j], scaling)
        accurate = accurate and sums_are_accurate(work, stream.sums)
    return accurate


def log_gain(work: Workspace, stream: Stream, spectrum: Spectrum) -> Total:
    """ln G(exp(tilt)) - ln G(1) for all the copies. A closed form gives it without a difference."""
    growth = expm1(stream.tilt * stream.step)
    gain = stream.log_value - spectrum.free_log_value
    size = abs(stream.log_value) + abs(spectrum.free_log_value)
    if stream.is_closed:
        is_poisson = stream.power == 0
        gain = stream.ratio * growth if is_poisson else stream.power * log1p(stream.ratio / (1 + stream.ratio) * growth)
        size = abs(gain)
    return Total(value=stream.copies * gain, error=EXPONENT_ROUNDINGS * EPSILON * stream.copies * size)


def invert_mixed(work: Workspace, pool: MixedPool, allowed: float, details: Floats) -> bool:
    """Find the sums of a tilted pool on a link, if that can be done within the tolerance and `allowed` operations."""
    spectra = free_spectra(work, pool)
    is_light = pool.tilt > 0
    log_bound = Total(value=-pool.tilt * pool.ceiling)  # ln of G(exp(tilt)) exp(-tilt K) / G(1)
    log_g = 0.0 if is_light else log_bound.value
    for j in range(pool.count):
        stream = pool.streams[j]
        log_g += stream.copies * (spectra[j].free_log_value if is_light else stream.log_value)
        if is_light:
            gain = log_gain(work, stream, spectra[j])
            log_bound.value += gain.value
            log_bound.error += gain.error
    scaling = Scaling(free=1, scale=0, relative=TERM_ROUNDINGS * EPSILON + table_rounding(pool), tail=1, slope=0)
    never_blocks = most_usage(pool) + pool.longest <= pool.ceiling and pool.tilt >= 0
    if not (never_blocks or (is_light and log_bound.value + pool.tilt * pool.longest < UNDERFLOWING_LOG)):
        bounds = find_window(work, pool)
        if not bounds.half < LARGEST_HALF:
            return False
        circle = new_circle(work, int(bounds.half), pool.ceiling, pool.tilt, pool.variance + LEAST_VARIANCE)
        window = sum_nodes(work, pool, spectra, circle, allowed)
        # At a light load, the weight that fits is all of it, less what the window holds.
        scale = exp(log_bound.value) if is_light else 1.0
        total = 1 + scale * window.value if is_light else window.value
        if not (total > 0 and window.error >= 0):
            return False
        scaling.free = 1 / total if is_light else 0.0
        scaling.scale = scale / total
        scaling.tail = WINDOW_TAILS * exp(-circle.depth)
        scaling.slope = bounds.slope
        scaling.relative += scaling.scale * (window.error + scaling.tail) + log_bound.error
        log_g += log(total)
    if not read_spectra(work, pool, spectra, scaling):
        return False
    details[LOG_NORMALIZATION] += log_g
    return True
