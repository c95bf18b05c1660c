"""These prediction rules also use the motion trajectories of a pixel's four neighbours.

They are from Toreyin, Trocan, Pesquet-Popescu and Cetin, "Linear and Nonlinear Temporal Prediction
Employing Lifting Structures for Scalable Video Coding", equation 2. The plain prediction is the
mean of the two pixels on the trajectory, so 0.9 of it is the paper's 0.45 of each.
"""

from mctfcodec.motion.flow import divide
from mctfcodec.temporal.per_sample.neighbourhoods import TRAJECTORY, Neighbourhood, PredictionRule


def linear(plain: int, around: Neighbourhood) -> int:
    """Return 0.9 of the plain prediction plus 0.1 of the mean of all the neighbours.

    There are four neighbours in each reference.
    """
    total, count = 0, 4 * len(around)
    for ref_index in range(len(around)):
        for place in range(1, 5):
            total += around[ref_index, place]
    return divide(9 * count * plain + total, 10 * count)


def nonlinear(plain: int, around: Neighbourhood) -> int:
    """Return 0.9 of the plain prediction plus 0.1 of the mean of two of the neighbours.

    Those are the two that are closest in value to their own reference's pixel on the trajectory.
    """
    closest = second = (1 << 62, 0)  # (distance, value)
    for ref_index in range(len(around)):
        for place in range(1, 5):
            value = around[ref_index, place]
            distance = abs(value - around[ref_index, TRAJECTORY])
            if distance < closest[0]:
                closest, second = (distance, value), closest
            elif distance < second[0]:
                second = distance, value
    return divide(18 * plain + closest[1] + second[1], 20)


PREDICTORS = {
    "linear": PredictionRule(linear),
    "nonlinear": PredictionRule(nonlinear),  # a uni-predicted cell offers each neighbour twice
    "nonlinear-distinct": PredictionRule(nonlinear, used_references_only=True),
}
