"""These update rules are for a pixel p that predicts N others, leaving the residuals h(m_i).

They are from Tillier, Pesquet-Popescu and van der Schaar, "Improved Update Operators for
Lifting-Based Motion-Compensated Temporal Filtering". Without the paper's factors of sqrt(2), the
update is l = p + sum(alpha_i h(m_i)) / 2. A rule returns that sum.
"""

import math

from mctfcodec.motion.field import FULL_BI_WEIGHT
from mctfcodec.motion.flow import divide
from mctfcodec.native.jit import routine
from mctfcodec.temporal.per_sample.connections import Connections, UpdateRule


def first(connections: Connections) -> int:
    """Return the first residual in scan order: its alpha is 1, the others' 0 (section II-A)."""
    return connections[0].residual


def mean(connections: Connections) -> int:
    """Return the mean of the residuals: alpha = 1 / N (section II-B)."""
    total = 0
    for connection in connections:
        total += connection.residual
    return divide(total, len(connections))


def unconstrained(connections: Connections) -> int:
    """Return the sum of the residuals with alpha = 2 / (N + 1) (equation 7).

    Each half of an even bi-prediction counts as half a connection.
    """
    total, weights = 0, FULL_BI_WEIGHT
    for connection in connections:
        total += connection.share * connection.residual
        weights += connection.share
    return divide(2 * total, weights)


def median(connections: Connections) -> int:
    """Return the median residual (section IV), or the mean of the middle two if N is even."""
    count = len(connections)
    return divide(_ranked(connections, (count - 1) // 2) + _ranked(connections, count // 2), 2)


def inverse_norm(connections: Connections) -> int:
    """Return the mean of the residuals, each weighted by 1 / |motion vector| (section IV).

    A pixel that has not moved takes all the weight.
    """
    total = weights = 0
    for connection in connections:
        squared_norm = connection.x * connection.x + connection.y * connection.y
        if squared_norm == 0:
            return connection.residual
        # The whole part of a square root is exact in floating point, below 2**52.
        weight = (1 << 26) // int(math.sqrt(squared_norm << 8))
        total += weight * connection.residual
        weights += weight
    return divide(total, weights)


UPDATE_RULES = {
    "first": UpdateRule(first),
    "mean": UpdateRule(mean),  # with three bands, the paper's "MMean"
    "pooled-mean": UpdateRule(mean, pooled=True),  # "BMean"
    "unconstrained": UpdateRule(unconstrained, pooled=True),
    "median": UpdateRule(median),
    "inverse-norm": UpdateRule(inverse_norm),
}


@routine
def _ranked(connections: Connections, rank: int) -> int:
    """Return the residual that sorting would put at `rank`.

    It is found by bisection on the values, which stays quick however many connections there are.
    """
    low = high = connections[0].residual
    for connection in connections:
        low, high = min(low, connection.residual), max(high, connection.residual)
    while low < high:
        middle, at_most = (low + high) >> 1, 0
        for connection in connections:
            at_most += connection.residual <= middle
        low, high = (low, middle) if at_most > rank else (middle + 1, high)
    return low
