"""Convolution of positive weights, held as logarithms so that every one keeps its digits."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gfgen.runtime.base.arrays import Floats, log_sum_exp


def _spread(logs: Floats) -> Floats:
    return logs.max(axis=-1) - logs.min(axis=-1, where=logs > -np.inf, initial=np.inf)


def log_convolve(first: Floats, second: Floats, start: int, stop: int, level: bool = True) -> Floats:
    """Entries `start` to `stop` of the convolution, or to its end."""
    first, second = sorted((first[:stop], second[:stop]), key=len, reverse=True)
    if len(second) == 1:
        return first[start:] + second
    if (spread := _spread(first) + _spread(second)) > 650 and level and np.isfinite(ends := first[-1] - first[0]):
        slope = ends / len(first) * np.arange(len(first) + len(second))  # A common slope passes through unchanged.
        found = log_convolve(first - slope[: len(first)], second - slope[: len(second)], start, stop, level=False)
        return found + slope[start : start + len(found)]
    if not spread > 650:
        peaks = first.max(initial=-1e300), second.max(initial=-1e300)
        return np.log(np.convolve(np.exp(first - peaks[0]), np.exp(second - peaks[1]))[start:stop]) + sum(peaks)
    for width in (128, 32, 8, 1):  # Blocks in which doubles can hold all weights at one scale.
        blocks = [np.append(own, np.full(-len(own) % width, -np.inf)).reshape(-1, width) for own in (first, second)]
        if max(_spread(own).max() for own in blocks) < 300:
            break
    left, right = (own.max(axis=1, initial=-1e300) for own in blocks)
    rows, scales = np.exp(blocks[0] - left[:, None]), np.full(len(left) + len(right), -1e300)
    for index, scale in enumerate(right):
        np.maximum(scales[index : index + len(left)], left + scale, out=scales[index : index + len(left)])
    sums = np.zeros((len(scales), 2 * width))
    padded = np.pad(np.exp(blocks[1] - right[:, None]), ((0, 0), (width, width)))
    shifted = sliding_window_view(padded, 2 * width, axis=1)[:, width:0:-1]
    for index, scale in enumerate(right):
        low, high = max(start // width - 1 - index, 0), max(stop // width + 1 - index, 0)
        shares = left[low:high] + scale - scales[index:][low:high][: len(left[low:high])]
        if len(counting := np.flatnonzero(shares > -700)):
            own = slice(low + counting[0], low + counting[-1] + 1)
            factors = np.exp(shares[counting[0] : counting[-1] + 1, None])
            sums[index:][own] += (rows[own] * factors) @ shifted[index].copy()
    logs = np.log(sums) + scales[:, None]
    stop = min(stop, len(first) + len(second) - 1)
    result = np.logaddexp(logs[:, :width], np.roll(logs[:, width:], 1, axis=0)).ravel()[start:stop]
    # An entry far below its block's scale may have lost its only terms.
    doubtful = result < np.repeat(np.maximum(scales, np.roll(scales, 1)), width)[start:stop] - 640
    if doubtful.any():
        masks = (np.fft.rfft(own > -np.inf, 2 * len(first)) for own in (first, second))
        for place in np.flatnonzero(doubtful & (np.fft.irfft(next(masks) * next(masks))[start:stop] > 0.5)) + start:
            terms = np.arange(max(int(place) - len(first) + 1, 0), min(int(place) + 1, len(second)))
            result[place - start] = log_sum_exp(first[place - terms] + second[terms])
    return result
