"""Erlang's formula two ways. Each gives the shares blocked and admitted, ln g, and the relative error of the shares."""

from __future__ import annotations

import math

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, Floats


def erlang_by_recursion(trunks: float, load: float) -> tuple[float, float, float, float]:
    """Each trunk is offered what those before it lose."""
    lost, blocked, admitted = load, 1.0, 0.0
    for count in range(1, int(trunks)):
        lost *= load / (count + lost)
    if trunks:
        blocked, admitted = lost / (trunks + lost), trunks / (trunks + lost)
    log_g = trunks * math.log(load) - math.lgamma(trunks + 1) - math.log(blocked) if blocked > 1e-290 and load else load
    return blocked, admitted, log_g, EPSILON * (4 + 2 * trunks)


def erlang_by_inversion(trunks: Floats, load: Floats, rtol: float) -> Floats:
    """Inverts exp(load z) / (1 - z) on the circle that tilts the mean to the capacity. A few dozen nodes count."""
    size, offered = np.maximum(trunks, 1)[:, None], np.maximum(load, 1e-290)[:, None]
    depth = 12 - math.log(max(rtol, 1e-14)) + math.log(size.max()) / 2
    half = np.ceil(np.sqrt(2.2 * depth * size) + depth / 1.5)  # By Bernstein's bound, this window holds the law.
    nodes = np.arange(2 + (half * np.arccos(np.maximum(1 - depth / size, -1)) / np.pi).max())
    tilt = np.where(size < offered / 2, np.log(size / offered), np.log1p((size - offered) / offered)) - 1e-100
    turns, weights = np.expm1(1j * np.pi * nodes / half), np.where(nodes % half, 1.0, 0.5) * (nodes <= half) / half
    factor = weights * np.exp(size * (turns - 1j * np.pi * nodes / half))
    # A geometric sum over the window stands for 1 / (1 - z). At a light load it is over the states beyond capacity.
    fall = np.expm1(-np.abs(tilt) * half)
    window = factor * np.where(nodes % 2, -2 - fall, fall) / (np.expm1(tilt) + np.exp(tilt) * turns)
    (full, inside, before), tilt = (own.real.sum(axis=1) for own in (factor, window, window * (1 + turns))), tilt[:, 0]
    light, log_bound = tilt > 0, trunks - load - trunks * tilt
    scale = np.exp(log_bound * light)
    total = light + scale * inside
    blocked = scale * full / total * (load > 0)
    admitted = np.where(light, 1 - blocked, np.exp(tilt) * before / total)
    log_g = np.log(total) + np.where(light, load, trunks * (1 - tilt))
    error = EPSILON * (40 + 16 * np.sqrt(trunks) + 4 * light * trunks * tilt) + 20 * np.sqrt(trunks) * math.exp(-depth)
    return np.where(trunks > 0, [blocked, admitted, log_g, error], [[1.0], [0.0], [0.0], [0.0]])
