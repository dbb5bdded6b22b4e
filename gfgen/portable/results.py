"""Where results go, and how accurate they must be."""

from __future__ import annotations

EPSILON = 2.0**-52  # The relative spacing of doubles.
PI = 3.141592653589793
LEAST_WEIGHT = 1e-305  # A weight below this share of all is taken as zero, and charged to the error.
TOLERANCE = 1e-8  # A result whose relative error may be greater than this is refused,
NEGLIGIBLE_ERROR = 1e-280  # unless its error is below this, where doubles are about to end.

# The details of a solve start with ln g, and with a 1 for each engine that ran.
LOG_NORMALIZATION = 0
BY_INVERSION = 1
BY_CONVOLUTION = 2
BY_RECURSION = 3
BY_SUMMATION = 4
ANSWER_TIME = 5  # The one detail that a caller may set: the time that the service level is about.
FIRST_CLASS = 6
# Then come these, for each class in turn. Traffic blocking is NaN for a class that has none.
BLOCKING = 0
TIME_BLOCKING = 1
MEAN_JOBS = 2
TRAFFIC_BLOCKING = 3
BLOCKING_ERROR = 4
TIME_BLOCKING_ERROR = 5
MEAN_JOBS_ERROR = 6
TRAFFIC_BLOCKING_ERROR = 7
MEAN_WAIT = 8
OFFERED = 9
ABANDONED = 10
MEAN_WAIT_ERROR = 11
ABANDONED_ERROR = 12
LATE = 13  # The share of all arrivals that is admitted, but not served by the answer time. Its accuracy is absolute.
DETAILS_PER_CLASS = 14


def is_accurate(value: float, error: float) -> bool:
    """Whether the error is within the tolerance. That is false if either number is NaN."""
    return error <= TOLERANCE * value + NEGLIGIBLE_ERROR
