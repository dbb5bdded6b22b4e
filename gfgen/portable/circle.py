"""The trapezoid rule on the circle z = exp(tilt + i angle), for one resource with the capacity K.

The tilt multiplies the weight of each state by exp(tilt usage), so that the mean usage is about K. With phi the
characteristic function of that law, a sum over states is the real part of a sum over nodes of phi z^-K times a kernel:

- (z^a - 1) / (z - 1) gives the states in which fewer than a units are free.
- The same over the half of the circle's size that the tilt damps gives the window. Under a negative tilt that is the
  states that fit. Under a positive one, at a light load, it is minus the states that do not.

Only the nodes at which |phi| may exceed exp(-depth) are summed. Those are a few dozen, whatever K is.
"""

from __future__ import annotations

from dataclasses import dataclass

from gfgen.portable.machine import Workspace, cos, exp, expm1, log1p, sin, sqrt
from gfgen.portable.results import PI

LEAST_TILT = 1e-100  # It keeps node 0 off z = 1, where a kernel is 0 / 0.
TARGET_OFFSET = 0.3  # A mean could reach an end of the usages only under an infinite tilt.
TILT_CLOSENESS = 0.1  # A search for the tilt ends when the squared gap is this share of the variance.
MOST_TILT_STEPS = 200
BASE_DEPTH = 31.0  # -ln of the tolerance, and a margin of 12.
LARGEST_HALF = 6e7  # A node times a usage must be exact in a double.
# Two tails of exp(-depth), and as much for each unit of the kernel's moduli, which add up to less than 16.
WINDOW_TAILS = 20
TERM_ROUNDINGS = 20  # A margin for the steps that make one term, apart from its exponent.
UNDERFLOWING_LOG = -750.0


@dataclass
class Complex:
    real: float = 0.0
    imaginary: float = 0.0


@dataclass
class Total:
    """A sum and a bound on its error."""

    value: float = 0.0
    error: float = 0.0


@dataclass
class Circle:
    half: int  # Half the number of nodes.
    capacity: int
    tilt: float
    depth: float
    slope: float  # The most that the root of -ln |phi| changes from one node to the next.
    rise: float  # exp(tilt) - 1
    fall: float  # exp(-|tilt| half) - 1
    turn: Complex  # At the present node: exp(i angle) - 1,
    pole: Complex  # phi z^-K / (z - 1) times the rule's weight,
    pole_size: float = 0.0  # a bound on its modulus,
    window: float = 0.0  # what turns the pole into the window's term,
    rounding: float = 0.0  # and the relative error of a term.


def depth_for(variance: float) -> float:
    """One usage has a chance of about 1 / deviation, and errors count relative to that."""
    return BASE_DEPTH + log1p(variance) / 2


def off_zero(tilt: float) -> float:
    return tilt if abs(tilt) > LEAST_TILT else -LEAST_TILT


def new_circle(work: Workspace, half: int, capacity: int, tilt: float, variance: float) -> Circle:
    """Every kernel must be made with the circle's own `tilt`, since at node 0 it is a ratio of multiples of that."""
    return Circle(
        half=half,
        capacity=capacity,
        tilt=off_zero(tilt),
        depth=depth_for(variance),
        slope=sqrt(variance / 2) * PI / half,
        rise=expm1(off_zero(tilt)),
        fall=expm1(-abs(off_zero(tilt)) * half),
        turn=Complex(),
        pole=Complex(),
    )


def angle_of(circle: Circle, usage: int, node: int) -> float:
    """The angle of z^usage at a node. It is brought between -pi and pi in whole numbers, so that nothing is lost."""
    size = 2 * circle.half
    multiple = usage % size * node % size
    return (multiple if multiple <= circle.half else multiple - size) * (PI / circle.half)


def set_turn(turn: Complex, angle: float) -> None:
    """exp(i angle) - 1, with the digits of both its parts."""
    sine = sin(angle / 2)
    turn.real = -2 * sine * sine
    turn.imaginary = 2 * sine * cos(angle / 2)


def advance_turn(turn: Complex, by: Complex) -> None:
    """Add the angle of `by` to that of `turn`, without a sine: (1 + turn) (1 + by) - 1."""
    real = turn.real + by.real + (turn.real * by.real - turn.imaginary * by.imaginary)
    turn.imaginary += by.imaginary + (turn.real * by.imaginary + turn.imaginary * by.real)
    turn.real = real


def next_node(circle: Circle, node: int, decay: float) -> int:
    """The next node that may count, after one at which -ln |phi| is at least `decay`."""
    return node + 1 + int(min(max(sqrt(decay) - sqrt(circle.depth), 0) / circle.slope, circle.half))


def set_node(circle: Circle, node: int, log_modulus: float, phase: float) -> None:
    """Make `pole` and `window` from ln phi at a node. `circle.turn` must be that of the node already."""
    weight = exp(log_modulus) / (2 * circle.half if node == 0 or node == circle.half else circle.half)
    angle = phase - angle_of(circle, circle.capacity, node)
    real = circle.rise + (1 + circle.rise) * circle.turn.real  # z - 1
    imaginary = (1 + circle.rise) * circle.turn.imaginary
    weight /= real * real + imaginary * imaginary
    cosine = cos(angle)
    sine = sin(angle)
    circle.pole.real = weight * (cosine * real + sine * imaginary)
    circle.pole.imaginary = weight * (sine * real - cosine * imaginary)
    circle.pole_size = abs(circle.pole.real) + abs(circle.pole.imaginary)
    circle.window = circle.fall if node % 2 == 0 else -2 - circle.fall


def add_term(total: Total, circle: Circle, real: float, imaginary: float) -> None:
    """Add the real part of `pole` times this number. Its error goes by the moduli, so any cancellation shows."""
    pole = circle.pole
    total.value += pole.real * real - pole.imaginary * imaginary
    total.error += circle.rounding * circle.pole_size * (abs(real) + abs(imaginary))
