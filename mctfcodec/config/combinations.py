"""Refuses the options that make no sense together, each with the reason."""

from mctfcodec.config.schema import Config
from mctfcodec.errors import UsageError

_DERIVED_FROM_BLOCKS = ("collinear", "collinear-update", "neighbour", "nearest", "spline")


def check_combination(config: Config, lossless: bool = False) -> None:
    """Raise UsageError if the options contradict each other."""
    temporal, motion = config.temporal, config.motion
    mesh, exhaustive = motion.model == "mesh", motion.search == "exhaustive"
    unidirectional = motion.estimation == "unidirectional"
    refusals = {
        "jnd.enabled cannot be lossless: the decoder's mask only approximates the encoder's": (
            config.jnd.enabled and lossless
        ),
        "jnd.enabled limits the update, and temporal.update=none has none": (
            config.jnd.enabled and temporal.update == "none"
        ),
        f"motion.inverse={motion.inverse} steers the update, and temporal.update=none has none": (
            motion.inverse != "none" and temporal.update == "none" and not unidirectional
        ),
        "motion.inverse=exact needs motion.model=mesh: block motion has no exact inverse": (
            motion.inverse == "exact" and not mesh
        ),
        f"motion.inverse={motion.inverse} needs motion.estimation=unidirectional and"
        " temporal.schedule=5/3: it extends the field that each frame has to the frame before": (
            motion.inverse.startswith("collinear")
            and not (unidirectional and temporal.schedule == "5/3")
        ),
        "motion.estimation=unidirectional needs motion.model=blocks: a mesh must lie on the frame"
        " that it predicts": unidirectional and mesh,
        "motion.estimation=unidirectional derives the fields that point to the future, so"
        f" motion.inverse must be one of {', '.join(_DERIVED_FROM_BLOCKS)}": (
            unidirectional and motion.inverse not in _DERIVED_FROM_BLOCKS
        ),
        f"motion.search={motion.search} matches blocks: a mesh has its own, hexagonal search": (
            motion.search != "hierarchical" and mesh
        ),
        f"motion.min_block={motion.min_block} is too large: the mesh and the exhaustive search"
        " have a vector every 16 pixels": (mesh or exhaustive) and motion.min_block > 16,
    }
    for reason, applies in refusals.items():
        if applies:
            raise UsageError(reason)
