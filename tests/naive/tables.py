"""The trained tables that docs/format/README.md lists, which are all that the package gives."""

import functools
from pathlib import Path

import numpy as np

PACKAGE = Path(__file__).parents[2] / "mctfcodec"
MOTION_PRIORS = PACKAGE / "motion/motion_priors.npz"
MOTION_NETWORKS = PACKAGE / "motion/motion_networks.npz"


@functools.cache
def load(path):
    """Return a table's arrays by name, as int64."""
    with np.load(path) as file:
        return {name: array.astype(np.int64) for name, array in file.items()}


def texture_networks(version, graphic):
    """Return the path of the texture networks for a segment of this format version."""
    if version == 1:
        return PACKAGE / "entropy/texture_weights.npz"
    return PACKAGE / f"entropy/{'graphic' if graphic else 'natural'}_networks.npz"


def restoration_weights(version, graphic):
    """Return the path of the restoration weights for a segment of this format version."""
    if version == 1:
        return PACKAGE / "spatial/restoration_weights.npz"
    return PACKAGE / f"spatial/{'graphic' if graphic else 'natural'}_restoration.npz"
