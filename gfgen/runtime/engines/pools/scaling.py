"""How summation and the mesh convolution keep their tensors of weights within the range of doubles.

A tensor holds plain numbers, for speed, and has one scale for all its entries. It is rescaled after every step.
"""

from __future__ import annotations

import math

# Where a tensor's largest entry is put. With a peak of 1, entries below exp(-708) of it would lose digits; this peak
# moves that to exp(-916). The product of two tensors peaks at 2**600, and so is still far from overflow at 2**1024.
TENSOR_PEAK = 2.0**300
LOG_TENSOR_PEAK = math.log(TENSOR_PEAK)

# A smaller peak, such as that of a tensor of zeros, is treated as this, so that the factor that rescales it is finite.
SMALLEST_TENSOR_PEAK = 1e-200
