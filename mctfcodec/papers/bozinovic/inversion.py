"""This module inverts a flow by nearest neighbours (section 3.1), and measures an inverse (3.3)."""

import numpy as np

from mctfcodec.motion.flow import PIXEL, landing
from mctfcodec.native.jit import Array, kernel


def nearest_inverse(flow: Array) -> Array:
    """Return a flow's inverse by nearest neighbours.

    Each vector, negated, goes to the pixel where it lands. Other pixels copy the nearest of those.
    """
    inverse = -flow  # This stays only if every vector leaves the picture.
    occupied = np.zeros(flow.shape[:2], np.bool_)
    _project_and_fill(flow, occupied, np.empty((occupied.size, 2), np.int64), inverse)
    return inverse


@kernel
def _project_and_fill(flow: Array, occupied: Array, queue: Array, inverse: Array) -> None:
    """Put the first vector to land on each pixel into `inverse`, then flood-fill the holes."""
    rows, columns = occupied.shape
    count = 0
    for y in range(rows):
        for x in range(columns):
            column, row, inside = landing(flow, x, y)
            if inside and not occupied[row, column]:
                inverse[row, column, 0], inverse[row, column, 1] = -flow[y, x, 0], -flow[y, x, 1]
                occupied[row, column], queue[count, 0], queue[count, 1] = True, column, row
                count += 1
    done = 0
    while done < count < occupied.size:  # Breadth first, the nearest vector arrives first.
        x, y = queue[done, 0], queue[done, 1]
        for column, row in (x, y - 1), (x - 1, y), (x + 1, y), (x, y + 1):
            if 0 <= column < columns and 0 <= row < rows and not occupied[row, column]:
                for axis in range(2):
                    inverse[row, column, axis] = inverse[y, x, axis]
                occupied[row, column], queue[count, 0], queue[count, 1] = True, column, row
                count += 1
        done += 1


def invertibility_error(flow: Array, inverse: Array) -> float:
    """Return how far, in pixels, a flow and then its inverse leave a pixel from where it began.

    That is the mean of |d(x) + d'(x + d(x))| over the pixels that stay in the picture. The inverse
    is read bilinearly.
    """
    rows, columns, _ = flow.shape
    y, x = np.indices((rows, columns)) + flow.transpose(2, 0, 1)[::-1] / PIXEL
    inside = (x >= 0) & (x <= columns - 1) & (y >= 0) & (y <= rows - 1)
    (down, top), (across, left) = np.modf(y[inside]), np.modf(x[inside])
    corner = (top * columns + left).astype(np.int64)
    miss = flow[inside].astype(np.float64)
    for row, height in (0, 1 - down), (columns, down):
        for column, width in (0, 1 - across), (1, across):
            back = inverse.reshape(-1, 2).take(corner + row + column, axis=0, mode="clip")
            miss += (height * width)[:, None] * back
    return float(np.hypot(*miss.T).sum() / PIXEL / max(len(miss), 1))
