"""The training scripts optimise with Kingma and Ba's Adam."""

from collections.abc import Sequence

import numpy as np

from mctfcodec.native.jit import Array


class Adam:
    """An `Adam` updates weights in place, at a learning rate that falls to zero over `steps`."""

    def __init__(self, weights: Sequence[Array], steps: int, rate: float) -> None:
        self.weights, self.steps, self.rate, self.taken = weights, steps, rate, 0
        self.means = [np.zeros_like(array) for array in weights]
        self.squares = [np.zeros_like(array) for array in weights]

    def step(self, gradients: Sequence[Array], decay: float = 0.0) -> None:
        """Move the weights in place. `decay` pulls them towards zero."""
        self.taken += 1
        correction = (1 - 0.99**self.taken) ** 0.5 / (1 - 0.9**self.taken)
        rate = self.rate * (1 - self.taken / self.steps) * correction
        for array, gradient, mean, square in zip(
            self.weights, gradients, self.means, self.squares, strict=True
        ):
            pull = gradient + decay * array
            mean += 0.1 * (pull - mean)
            square += 0.01 * (pull * pull - square)
            array -= rate * mean / (np.sqrt(square) + 1e-8)
