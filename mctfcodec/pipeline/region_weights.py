"""Works out the weights that the encoder wants in each frame: from masking, and from the user."""

import numpy as np

from mctfcodec.motion.field import CELL, ROOT
from mctfcodec.motion.search.search_picture import SearchPicture, search_picture
from mctfcodec.native.jit import Array
from mctfcodec.pipeline.lookahead.segmenter import Shot
from mctfcodec.pipeline.stages import Stages
from mctfcodec.regions.masking import masking
from mctfcodec.regions.weight_map import STEPS_PER_OCTAVE, block_means, map_shape

# At strength 1, a block's weight is its masking, as a variance, to minus this power.
_EXPONENT_PER_STRENGTH = 0.25
_LIKE_THE_BUSIEST = 1.5  # octaves of masking
_DB_PER_STEP = 6.02 / STEPS_PER_OCTAVE


class WantedWeights:
    """Gives each frame of a shot its wanted weights, as the exponents of a weight map."""

    def __init__(self, stages: Stages, shot: Shot) -> None:
        self._stages, self._shot = stages, shot
        # A screen's flat areas are exact anyway, and its text hides nothing.
        self._strength = 0 if stages.settings.graphic else stages.config.spatial.aq_strength
        self._mean, self._by_frame = 0.0, dict[int, Array]()
        if self._strength:
            places = {len(shot) * sixths // 6 for sixths in (1, 3, 5)}
            means = np.array([self._masking(self._picture(at)).mean() for at in sorted(places)])
            # A black frame would lower the weights of all the footage beside it, so it has no say.
            self._mean = float(means[means > means.max() - _LIKE_THE_BUSIEST].mean())

    def of(self, frame: int, picture: SearchPicture | None = None) -> Array:
        """Return a frame's exponents. `picture` is the frame as the search has it, if at hand."""
        if frame not in self._by_frame:
            self._by_frame[frame] = self._work_out(frame - self._shot.start, picture)
        return self._by_frame[frame]

    def for_search(self, frame: int, picture: SearchPicture) -> SearchPicture:
        """Return the frame's search picture with a weight for each superblock."""
        factor = ROOT * CELL // self._stages.weight_block
        octaves = block_means(self.of(frame, picture), factor) / STEPS_PER_OCTAVE
        return picture._replace(weights=np.exp2(octaves, dtype=np.float32))

    def _work_out(self, index: int, picture: SearchPicture | None) -> Array:
        stages = self._stages
        exponents = np.zeros(map_shape(stages.canvas.luma_shape, stages.weight_block), np.float32)
        if self._strength:
            excess = self._masking(picture or self._picture(index)) - self._mean
            exponents -= STEPS_PER_OCTAVE * _EXPONENT_PER_STRENGTH * self._strength * excess
        if roi := self._shot.roi:
            exponents += roi.on_blocks(index, exponents.shape, stages.weight_block) / _DB_PER_STEP
        return exponents

    def _picture(self, index: int) -> SearchPicture:
        shot = self._shot
        return search_picture(shot[index], self._stages.canvas.format, 1, shot.sample_range)

    def _masking(self, picture: SearchPicture) -> Array:
        stages, unit = self._stages, self._shot.sample_range.unit
        return masking(picture, stages.canvas.luma_shape, stages.weight_block, unit)
