"""The inversion of exp(sum_j rho_j z^a_j) / (1 - z) on one circle. Its cost does not grow with the capacity.

Class j offers rho_j erlangs and needs a_j units. `gfgen.portable.circle` defines the tilt, phi and the window.
Under a tilt the classes are still Poisson, with m_j = rho_j exp(tilt a_j) jobs on average, and

    ln phi = sum_j m_j (exp(i angle a_j) - 1).
"""

from __future__ import annotations

from dataclasses import dataclass

from gfgen.portable.circle import (
    LARGEST_HALF,
    MOST_TILT_STEPS,
    TARGET_OFFSET,
    TERM_ROUNDINGS,
    TILT_CLOSENESS,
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
    off_zero,
    set_node,
    set_turn,
)
from gfgen.portable.machine import INFINITY, Floats, Workspace, exp, expm1, log, records, spend, sqrt
from gfgen.portable.poisson import Load, PoissonPool, set_shares
from gfgen.portable.results import EPSILON, LEAST_WEIGHT, LOG_NORMALIZATION, is_accurate

BERNSTEIN_FACTOR = 2.2  # Bernstein's 2, plus a tenth: `TILT_CLOSENESS` lets the mean be a third of a deviation off.
PHASE_ROUNDINGS = 3  # Of each term of the exponent. A turn that is advanced without a sine adds one for each step.
LARGEST_ADVANCED_CAPACITY = 100000000  # On a larger link those further roundings could cost the tolerance.
SCALE_ROUNDINGS = 4  # A light load's scale is the exponential of a difference of terms of the size tilt K.
NODE_OPERATIONS = 30  # For one class at one node.
MOSTLY_BLOCKED = 0.5  # Below this blocking, 1 - blocking keeps its digits, and the admitted share needs no sum.


@dataclass
class TiltedLoad:
    jobs: float
    growth: float  # exp(tilt need) - 1
    turn: Complex  # exp(i angle need) - 1 at the present node,
    first_turn: Complex  # and at node 1.
    blocked: Total
    admitted: Total  # The window's sum with one job set aside,
    sums_admitted: bool = False  # which is taken only if few jobs may be admitted.


def fitting_erlangs(pool: PoissonPool, j: int) -> float:
    return pool.loads[j].erlangs if pool.loads[j].need <= pool.ceiling else 0.0


def poisson_tilt(pool: PoissonPool) -> float:
    """The tilt that brings the mean usage to the capacity, by Newton's steps on its logarithm, which is convex.

    No tilt need be higher than one at which a single class fills the link, and that keeps a step from overflowing.
    """
    target = pool.ceiling + TARGET_OFFSET
    tilt = 0.0
    for _ in range(MOST_TILT_STEPS):
        mean = 0.0
        variance = 0.0
        for j in range(pool.count):
            need = pool.loads[j].need
            units = need * fitting_erlangs(pool, j) * (exp(tilt * need) if need <= pool.ceiling else 0.0)
            mean += units
            variance += need * units
        if not (mean - target) * (mean - target) > TILT_CLOSENESS * variance:
            break
        tilt += log(target / mean) * mean / variance
        if tilt * pool.longest > 1:
            for j in range(pool.count):
                need = pool.loads[j].need
                tilt = min(tilt, log(target / (need * fitting_erlangs(pool, j))) / need)
    return tilt


def sum_poisson_nodes(work: Workspace, pool: PoissonPool, tilted: list[TiltedLoad], circle: Circle) -> Total:
    """Add up each class's sums, and return that of the window."""
    window = Total()
    first_turn = Complex()
    set_turn(first_turn, angle_of(circle, 1, 1))
    single_jobs = 0.0  # Jobs of one unit alone bound |phi| by a function that only falls.
    for j in range(pool.count):
        set_turn(tilted[j].first_turn, angle_of(circle, pool.loads[j].need, 1))
        single_jobs += tilted[j].jobs if pool.loads[j].need == 1 else 0.0
    last_rising = circle.half // pool.longest  # Up to here no class has turned by half a circle, so decay only rises.
    node = 0
    advances = 0  # The steps since the turns were last found by sines. At node 0 they are all zero.
    while node <= circle.half and -single_jobs * circle.turn.real < circle.depth:
        spend(work, 1.0 * NODE_OPERATIONS * (pool.count + 1))
        decay = 0.0
        phase = 0.0
        size = 0.0
        for j in range(pool.count):
            decay -= tilted[j].jobs * tilted[j].turn.real
            phase += tilted[j].jobs * tilted[j].turn.imaginary
            # An advanced turn is off in proportion to the whole angle that it has gone through, up to a half circle.
            size += tilted[j].jobs * min(
                abs(tilted[j].turn.imaginary) + advances * abs(tilted[j].first_turn.imaginary), 2
            )
        if decay < circle.depth:
            set_node(circle, node, -decay, phase)
            circle.rounding = EPSILON * (TERM_ROUNDINGS + (PHASE_ROUNDINGS + advances) * (size + decay + 1))
            add_term(window, circle, circle.window, 0)
            for j in range(pool.count):
                turn = tilted[j].turn
                growth = tilted[j].growth
                add_term(tilted[j].blocked, circle, growth + (1 + growth) * turn.real, (1 + growth) * turn.imaginary)
                if tilted[j].sums_admitted:
                    shifted_real = circle.window * (1 + turn.real)
                    add_term(tilted[j].admitted, circle, shifted_real, circle.window * turn.imaginary)
        following = node + 1 if decay < circle.depth else max(next_node(circle, node, decay), last_rising)
        can_advance = following == node + 1 and circle.capacity < LARGEST_ADVANCED_CAPACITY
        node = following
        if can_advance:
            advances += 1
            advance_turn(circle.turn, first_turn)
            for j in range(pool.count):
                advance_turn(tilted[j].turn, tilted[j].first_turn)
        else:
            advances = 0
            set_turn(circle.turn, angle_of(circle, 1, node))
            for j in range(pool.count):
                set_turn(tilted[j].turn, angle_of(circle, pool.loads[j].need, node))
    return window


def invert_poisson(work: Workspace, pool: PoissonPool, details: Floats) -> bool:
    """Find the shares of each class on a link, if that can be done within the tolerance."""
    tilt = off_zero(poisson_tilt(pool))
    tilted = records(work, TiltedLoad, pool.count)
    erlangs = 0.0
    log_bound = -tilt * pool.ceiling  # ln of G(exp(tilt)) exp(-tilt K) / G(1)
    variance = 0.0
    for j in range(pool.count):
        need = pool.loads[j].need
        growth = expm1(tilt * need) if need <= pool.ceiling else 0.0
        jobs = fitting_erlangs(pool, j) * (exp(tilt * need) if need <= pool.ceiling else 0.0)
        tilted[j] = TiltedLoad(
            jobs=jobs, growth=growth, turn=Complex(), first_turn=Complex(), blocked=Total(), admitted=Total()
        )
        erlangs += fitting_erlangs(pool, j)
        log_bound += fitting_erlangs(pool, j) * growth
        variance += jobs * need * need
    depth = depth_for(variance)
    # By Bernstein's inequality, the usage exceeds its mean by sqrt(2 depth variance) + longest depth / 1.5 with a
    # chance below exp(-depth). The half circle spans that and one more job.
    half = sqrt(BERNSTEIN_FACTOR * depth * variance) + pool.longest * (1 + depth / 1.5)
    if not (half < LARGEST_HALF and 0 < variance < INFINITY):
        return False
    circle = new_circle(work, int(half), pool.ceiling, tilt, variance)
    is_light = circle.tilt > 0
    # A job of one unit is blocked with a chance of about 1 / sqrt(variance) at a critical load, and an overload adds
    # 1 - exp(tilt), or about -tilt. This only chooses a formula for the admitted share, whose error is checked.
    unit_blocking = 1 / sqrt(variance) - tilt
    for j in range(pool.count):
        tilted[j].sums_admitted = not is_light and pool.loads[j].need * unit_blocking > MOSTLY_BLOCKED
    never_blocks = is_light and log_bound + tilt * pool.longest < UNDERFLOWING_LOG
    window = Total() if never_blocks else sum_poisson_nodes(work, pool, tilted, circle)

    # At a light load, the weight that fits is all of it, less what the window holds.
    scale = exp(log_bound) if is_light else 1.0
    total = 1 + scale * window.value if is_light else window.value
    tail = WINDOW_TAILS * exp(-depth)
    relative = scale * (window.error + tail) / abs(total)
    if is_light:
        relative += SCALE_ROUNDINGS * EPSILON * tilt * pool.ceiling * (0.0 if never_blocks else 1.0)
    accurate = total > 0
    for j in range(pool.count):
        accurate = read_tilted(pool.loads[j], tilted[j], circle, scale / total, relative) and accurate
    if accurate:
        details[LOG_NORMALIZATION] += erlangs + log(total) + (0.0 if is_light else log_bound)
    return accurate


def read_tilted(load: Load, tilted: TiltedLoad, circle: Circle, scale: float, relative: float) -> bool:
    """The shares of one class, and whether they are accurate.

    `scale` turns a sum into a probability, and `relative` is the relative error of that scale.
    """
    if load.need > circle.capacity:
        return set_shares(load, 1, 0, 0, 0)
    if scale == 0:
        return set_shares(load, 0, 1, EPSILON, 0)
    tail = WINDOW_TAILS * exp(-circle.depth)
    greatest_weight = max(1 + tilted.growth, 1)
    load.blocked = min(scale * tilted.blocked.value, 1)
    load.blocked_error = scale * (tilted.blocked.error + tail * load.need * greatest_weight)
    load.blocked_error += abs(load.blocked) * (relative + EPSILON) + LEAST_WEIGHT * greatest_weight
    if tilted.sums_admitted:  # It may be tiny, so it is g(K - need) / g(K).
        factor = scale * exp(circle.tilt * load.need)
        load.admitted = min(factor * tilted.admitted.value, 1)
        load.admitted_error = factor * (tilted.admitted.error + tail) + abs(load.admitted) * (relative + EPSILON)
    else:
        load.admitted = 1 - load.blocked
        load.admitted_error = load.blocked_error + EPSILON
    return is_accurate(load.blocked, load.blocked_error) and is_accurate(load.admitted, load.admitted_error)
