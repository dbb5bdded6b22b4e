"""Convolution of positive weights that are held as logarithms, so that even the smallest keeps its digits.

The weights of a usage can span thousands of orders of magnitude, and doubles span about 600. Adding every term as a
logarithm would be safe but slow, so `log_convolve` takes the first of three ways that loses nothing:

1. scale each factor to a peak of 1, and convolve plain numbers;
2. do the same after taking a common slope out of both factors' logarithms;
3. cut the factors into blocks, each with a scale of its own.

A weight of zero is a logarithm of -inf.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gfgen.runtime.base.arrays import LOG_OF_NOTHING, Floats, Ints, log_sum_exp

# Doubles keep all their digits down to exp(-708). If two factors' spreads add up to no more than this, no product of
# their scaled weights comes near that. The rest is a safety margin.
WIDEST_PLAIN_SPREAD = 650

# The same limit for each of two blocks, whose products then stay above exp(-600).
WIDEST_BLOCK_SPREAD = 300

# The widths of block to try. Wider ones are faster, and a width of 1 suits any weights.
LOG_BLOCK_WIDTHS = (128, 32, 8, 1)

# The product of two blocks is skipped if its scale is this far below that of the sum that it goes into. Its terms
# would be at the end of the range of doubles.
SKIPPED_BLOCK_DEPTH = 700

# An entry this far below its block's scale is computed again. In any other, a term that was skipped or underflowed is
# less than exp(640 - 700) = 1e-26 of the entry.
DOUBTFUL_ENTRY_DEPTH = 640


class ScaledBlocks(NamedTuple):
    """A sequence of weights in blocks. Entry i of block b is values[b, i] * exp(log_scales[b])."""

    values: Floats  # (blocks, width)
    log_scales: Floats  # (blocks,)


def log_convolve(first: Floats, second: Floats, start: int, stop: int) -> Floats:
    """ln sum_i exp(first[i] + second[k - i]), for k from `start` up to `stop` or to the end of the convolution."""
    longer = first[:stop]
    shorter = second[:stop]
    if len(longer) < len(shorter):
        longer, shorter = shorter, longer
    if len(shorter) == 1:
        return longer[start:] + shorter
    if not _too_wide_for_one_scale(longer, shorter):
        return _convolve_at_one_scale(longer, shorter, start, stop)

    rise = longer[-1] - longer[0]
    if not np.isfinite(rise):
        return _convolve_in_blocks(longer, shorter, start, stop)

    # Multiplying entry i of both factors by c^i multiplies entry k of their convolution by c^k.
    ramp = rise / len(longer) * np.arange(len(longer) + len(shorter))
    longer = longer - ramp[: len(longer)]
    shorter = shorter - ramp[: len(shorter)]
    if _too_wide_for_one_scale(longer, shorter):
        levelled = _convolve_in_blocks(longer, shorter, start, stop)
    else:
        levelled = _convolve_at_one_scale(longer, shorter, start, stop)
    return levelled + ramp[start : start + len(levelled)]


def _log_spread(logs: Floats) -> Floats:
    """ln of the ratio of the largest weight to the smallest that is not zero, along the last axis."""
    return logs.max(axis=-1) - logs.min(axis=-1, where=logs > -np.inf, initial=np.inf)


def _too_wide_for_one_scale(first: Floats, second: Floats) -> bool:
    return bool(_log_spread(first) + _log_spread(second) > WIDEST_PLAIN_SPREAD)


def _convolve_at_one_scale(first: Floats, second: Floats, start: int, stop: int) -> Floats:
    first_peak = first.max(initial=LOG_OF_NOTHING)
    second_peak = second.max(initial=LOG_OF_NOTHING)
    sums = np.convolve(np.exp(first - first_peak), np.exp(second - second_peak))
    return np.log(sums[start:stop]) + (first_peak + second_peak)


def _convolve_in_blocks(longer: Floats, shorter: Floats, start: int, stop: int) -> Floats:
    """`log_convolve` for weights of any spread."""
    longer_blocks, shorter_blocks = _cut_into_scaled_blocks(longer, shorter)
    sums = _sum_block_products(longer_blocks, shorter_blocks, start, stop)
    width = longer_blocks.values.shape[1]
    stop = min(stop, len(longer) + len(shorter) - 1)

    # The second half of each row of sums overlaps the first half of the next. The last row is empty, so rolling it
    # round to the front adds nothing there.
    logs = np.log(sums.values) + sums.log_scales[:, None]
    carried = np.roll(logs[:, width:], 1, axis=0)
    result = np.logaddexp(logs[:, :width], carried).ravel()[start:stop]

    # An entry far below the scale of its two rows may have lost its only terms.
    row_scales = np.maximum(sums.log_scales, np.roll(sums.log_scales, 1))
    doubtful = result < np.repeat(row_scales, width)[start:stop] - DOUBTFUL_ENTRY_DEPTH
    if doubtful.any():
        doubtful &= _count_nonzero_terms(longer, shorter)[start:stop] > 0
        for place in np.flatnonzero(doubtful).tolist():
            result[place] = _convolved_entry(longer, shorter, start + place)
    return result


def _cut_into_scaled_blocks(first: Floats, second: Floats) -> tuple[ScaledBlocks, ScaledBlocks]:
    """Both factors in the widest blocks within which one scale will do."""
    for width in LOG_BLOCK_WIDTHS:
        first_rows = _logs_in_rows(first, width)
        second_rows = _logs_in_rows(second, width)
        if max(_log_spread(first_rows).max(), _log_spread(second_rows).max()) < WIDEST_BLOCK_SPREAD:
            break
    return _scale_each_row(first_rows), _scale_each_row(second_rows)


def _logs_in_rows(logs: Floats, width: int) -> Floats:
    """(blocks, width), with weights of zero to fill the last block."""
    filling = np.full(-len(logs) % width, -np.inf)
    return np.append(logs, filling).reshape(-1, width)


def _scale_each_row(logs: Floats) -> ScaledBlocks:
    peaks = logs.max(axis=1, initial=LOG_OF_NOTHING)
    return ScaledBlocks(np.exp(logs - peaks[:, None]), peaks)


def _sum_block_products(first: ScaledBlocks, second: ScaledBlocks, start: int, stop: int) -> ScaledBlocks:
    """Row m is the sum of the convolutions of block a of `first` with block b of `second`, over a + b = m.

    A row is two blocks wide, and starts at entry m * width of the whole convolution. Its scale is the largest among
    its pairs. Only the rows that overlap the entries from `start` to `stop` are filled in.
    """
    first_count, width = first.values.shape
    log_scales = np.full(first_count + len(second.values), LOG_OF_NOTHING)
    for block, log_scale in enumerate(second.log_scales):
        reached = log_scales[block : block + first_count]
        np.maximum(reached, first.log_scales + log_scale, out=reached)

    # toeplitz[b, i, k] = second.values[b, k - i], so that a row times toeplitz[b] is its convolution with block b.
    padded = np.pad(second.values, ((0, 0), (width, width)))
    toeplitz = sliding_window_view(padded, 2 * width, axis=1)[:, width:0:-1]

    sums = np.zeros((len(log_scales), 2 * width))
    for block, log_scale in enumerate(second.log_scales):
        low = max(start // width - 1 - block, 0)
        high = min(max(stop // width + 1 - block, 0), first_count)
        log_shares = first.log_scales[low:high] + log_scale - log_scales[block + low : block + high]
        significant = np.flatnonzero(log_shares > -SKIPPED_BLOCK_DEPTH)
        if len(significant) == 0:
            continue
        shares = np.exp(log_shares[significant[0] : significant[-1] + 1, None])
        partners = slice(low + significant[0], low + significant[-1] + 1)
        matrix = toeplitz[block].copy()  # BLAS cannot read a view whose rows overlap.
        sums[block:][partners] += (first.values[partners] * shares) @ matrix
    return ScaledBlocks(sums, log_scales)


def _count_nonzero_terms(longer: Floats, shorter: Floats) -> Ints:
    """For each entry of the convolution, how many of its terms are not zero. Wide jobs leave many with none."""
    size = 2 * len(longer)
    spectrum = np.fft.rfft(longer > -np.inf, size) * np.fft.rfft(shorter > -np.inf, size)
    return np.rint(np.fft.irfft(spectrum)).astype(np.int64)


def _convolved_entry(first: Floats, second: Floats, index: int) -> Floats:
    """One entry of the convolution, at a scale of its own."""
    terms = np.arange(max(index - len(first) + 1, 0), min(index + 1, len(second)))
    return log_sum_exp(first[index - terms] + second[terms])
