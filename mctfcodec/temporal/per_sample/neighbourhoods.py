"""This module gathers the samples around each motion trajectory, and runs a predictor on them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from mctfcodec.motion.field import EVEN_BI_WEIGHT, FULL_BI_WEIGHT
from mctfcodec.native.jit import Array
from mctfcodec.plugins.registry import Plugin
from mctfcodec.temporal.per_sample.rule_kernels import plug

Neighbourhood: TypeAlias = Array
"""A `Neighbourhood` holds samples of the one or two motion-compensated references.

It is indexed [reference, place]. The places are the sample's own TRAJECTORY, then those above it,
left, right and below.
"""

TRAJECTORY = 0


class PredictionRule(NamedTuple):
    """A `PredictionRule` predicts a sample from its plain prediction and its neighbourhood."""

    function: Callable[[int, Neighbourhood], int] | Plugin
    used_references_only: bool = False  # it sees only the references that predict the sample

    def predict(self, plain: Array, compensated: Sequence[Array], later: Array) -> Array:
        """Return the prediction of a whole plane.

        `compensated` holds the prediction from each reference alone. `later` is each sample's
        bi-prediction weight, which is that of the later reference.
        """
        result = plain.astype(np.int64, order="C")
        references = np.pad(np.array(compensated, np.int64), ((0, 0), (1, 1), (1, 1)), mode="edge")
        around = np.empty((len(references), 5), np.int64)
        bi_weights = np.full(plain.shape, EVEN_BI_WEIGHT, np.int32)
        if self.used_references_only and len(references) == 2:
            bi_weights[:] = later
        plug(_run_predictor, "_predictor", self.function)(references, bi_weights, around, result)
        return result


_predictor: Callable[[int, Neighbourhood], int]  # `plug` supplies this.


def _run_predictor(references: Array, bi_weights: Array, around: Array, result: Array) -> None:
    """Replace each plain prediction in `result` by the rule's. `around` is working memory."""
    for y in range(result.shape[0]):
        for x in range(result.shape[1]):
            first = int(bi_weights[y, x] == FULL_BI_WEIGHT)
            stop = len(references) if bi_weights[y, x] else 1
            for ref_index in range(first, stop):
                for place, (down, across) in enumerate(((1, 1), (0, 1), (1, 0), (1, 2), (2, 1))):
                    around[ref_index, place] = references[ref_index, y + down, x + across]
            result[y, x] = _predictor(result[y, x], around[first:stop])  # noqa: F821
