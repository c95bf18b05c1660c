"""Predictors that also use the trajectories of a pixel's four neighbours.

From Toreyin, Trocan, Pesquet-Popescu and Cetin, "Linear and Nonlinear Temporal Prediction
Employing Lifting Structures for Scalable Video Coding", equation 2. The plain prediction is the
mean of the two pixels on the trajectory, so 0.9 of it is the paper's 0.45 of each.
"""

from mctfcodec.motion.flow import divide
from mctfcodec.temporal.per_sample.neighbourhoods import TRAJECTORY, Neighbourhood, PredictionRule


def linear(plain: int, around: Neighbourhood) -> int:
    """The eight neighbours share 0.1."""
    total, count = 0, 4 * len(around)
    for side in range(len(around)):
        for place in range(1, 5):
            total += around[side, place]
    return divide(9 * count * plain + total, 10 * count)


def nonlinear(plain: int, around: Neighbourhood) -> int:
    """The two neighbours closest in value to their own frame's trajectory pixel share 0.1."""
    closest = second = (1 << 62, 0)  # (distance, value)
    for side in range(len(around)):
        for place in range(1, 5):
            value = around[side, place]
            distance = abs(value - around[side, TRAJECTORY])
            if distance < closest[0]:
                closest, second = (distance, value), closest
            elif distance < second[0]:
                second = distance, value
    return divide(18 * plain + closest[1] + second[1], 20)


PREDICTORS = {
    "linear": PredictionRule(linear),
    "nonlinear": PredictionRule(nonlinear),  # a one-sided cell offers each neighbour twice
    "nonlinear-distinct": PredictionRule(nonlinear, used_sides=True),
}
