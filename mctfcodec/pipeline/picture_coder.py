"""Codes one temporal subband picture: a wavelet transform, then a codeword for each resolution."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mctfcodec.config.schema import SpatialConfig
from mctfcodec.entropy.contexts import FEATURE_PLACES
from mctfcodec.entropy.network import networks_file, trained_networks
from mctfcodec.entropy.quadtrees import STEP_BITS, Layout, Quantizer, lay_out
from mctfcodec.entropy.texture import Texture, decode_texture, encode_texture
from mctfcodec.native.jit import Array
from mctfcodec.planes import Canvas, Planes
from mctfcodec.regions.scaling import RegionScaler
from mctfcodec.spatial.dwt import CDF_9_7, HAAR, LE_GALL_5_3, SHARP_9_7, SpatialTransform
from mctfcodec.stream.model import VERSION
from mctfcodec.subbands import NORM_BITS, Subband
from mctfcodec.temporal.schedule import Step

LOW_PASS, COARSE_RESIDUAL, FINE_RESIDUAL = PICTURE_KINDS = range(3)
_WAVELETS = {"sharp": SHARP_9_7, "cdf": CDF_9_7}
_MAX_LEVELS = 6
_SMALLEST_BAND = 8
_MOST_WEIGHTED_OCTAVES = 1.5


class PictureCoder:
    """The spatial transform and bitplane coder for the pictures of one segment."""

    def __init__(
        self,
        canvas: Canvas,
        config: SpatialConfig,
        graphic: bool = False,
        version: int = VERSION,
        weight_block: int = 0,
    ) -> None:
        self.canvas, self._config, self._weight_block = canvas, config, weight_block
        self._networks = trained_networks(networks_file(version, graphic), FEATURE_PLACES)
        shorter_side = min(canvas.format.width, canvas.format.height)
        levels = min((shorter_side // _SMALLEST_BAND).bit_length() - 1, _MAX_LEVELS)
        levels = max(levels, config.layers + 1)
        smooth = LE_GALL_5_3 if canvas.lossless else _WAVELETS[config.wavelet]
        self.transform = SpatialTransform(canvas, levels, HAAR if graphic else smooth)
        finer = [[level] for level in range(config.layers, canvas.reduce, -1)]
        self.quantizers = [
            {band: self._quantizer(band) for at in group for band in self.transform.subbands(at)}
            for group in [range(levels, config.layers, -1), *finer]
        ]
        # Rate allocation weighs each resolution's error: the second finest by 1, and each finer one
        # by `detail_weight` percent of the one before.
        ratio, count = config.detail_weight / 100, len(self.quantizers)
        self.resolution_weights = [
            ratio ** max(at + 2 - count, -_MOST_WEIGHTED_OCTAVES) for at in range(count)
        ]
        self._layouts: dict[int, list[Layout]] = {}

    @cached_property
    def unit_error(self) -> float:
        """The squared error, in sample values, of one unit of a quantised magnitude."""
        return 4.0 ** (self.transform.shift - self.canvas.fraction_bits - self.canvas.lossless)

    @cached_property
    def _scalers(self) -> list[RegionScaler]:
        shifts = self.canvas.format.plane_shifts
        return [RegionScaler(group, shifts, self._weight_block) for group in self.quantizers]

    def _quantizer(self, band: Subband) -> Quantizer:
        """Choose a step that makes a unit of magnitude cost the same error in every subband."""
        weight = band.norm * self._config.chroma_weight // 100 if band.plane else band.norm
        if self.canvas.lossless:
            # Whole bitplanes must survive, so take the power of two nearest to twice the weight.
            shift = max((weight * weight).bit_length() // 2 - NORM_BITS + 1, 0)
            return Quantizer(1 << (STEP_BITS - shift), lowest_plane=shift)
        return Quantizer(
            (1 << (STEP_BITS + NORM_BITS)) // weight,
            0,
            self.transform.wavelet.deadzone_offsets_of(band),
        )

    def layouts(self, kind: int) -> list[Layout]:
        """Return the bitplane coder's layout for each resolution of this kind of picture."""
        if kind not in self._layouts:
            chroma_shift = self.canvas.format.plane_shifts[-1]
            self._layouts[kind] = [lay_out(group, chroma_shift, kind) for group in self.quantizers]
        return self._layouts[kind]

    def encode(
        self, planes: Planes, kind: int, lowest_slope: float, weights: Array | None = None
    ) -> list[Texture]:
        """Code a picture down to `lowest_slope`, into a texture for each resolution.

        The coarsest comes first. Slopes and errors are in sample values. `weights` are the
        exponents of its weight map: slopes are then weighted, and luma's errors are not.
        """
        coefficients = self.transform.analyze(planes)
        textures = []
        weights = weights if weights is not None and weights.any() else None
        for index, layout in enumerate(self.layouts(kind)):
            weight = self.resolution_weights[index]
            lowest = lowest_slope / weight / self.unit_error
            if weights is not None:
                self._scalers[index].scale(coefficients, weights)
            texture = encode_texture(coefficients, layout, self._networks, lowest, self._config.rdo)
            texture.points[:, 1] *= weight * self.unit_error
            if weights is not None:
                self._scalers[index].unweight_errors(coefficients, weights, texture.luma_errors)
            texture.luma_errors[:] *= self.unit_error
            textures.append(texture)
        return textures

    def sample_magnitudes(
        self, planes: Planes, row_spacing: int, weights: Array | None = None
    ) -> list[Array]:
        """Transform a picture, and return the magnitudes in some of its rows, by resolution.

        They are in sample values, and weighted as the quantiser and any weight map weigh them.
        """
        coefficients, groups = self.transform.analyze(planes), []
        for index, group in enumerate(self.quantizers):
            if weights is not None:
                self._scalers[index].scale(coefficients, weights)
            found = []
            for band, quantizer in group.items():
                values = band.view(coefficients)[row_spacing // 2 :: row_spacing]
                scale = self.unit_error**0.5 * (1 << STEP_BITS) / quantizer.step
                found.append(np.abs(values).ravel().astype(np.float32) * scale)
            groups.append(np.concatenate(found))
        return groups

    def decode(
        self, codewords: Sequence[bytes], kind: int, weights: Array | None = None
    ) -> Planes | None:
        """Decode a picture from any prefixes of its codewords. None stands for all zeros."""
        if not any(codewords):
            return None
        coefficients = self.transform.coefficients()
        weights = weights if weights is not None and weights.any() else None
        for index, (data, layout) in enumerate(zip(codewords, self.layouts(kind), strict=True)):
            if data:
                decode_texture(data, layout, self._networks, coefficients)
            if data and weights is not None:
                self._scalers[index].scale(coefficients, weights, -1)
        return self.transform.synthesize(coefficients)


def picture_kind(step: Step) -> int:
    """Classify a picture for the bitplane coder's contexts."""
    if not step.references:
        return LOW_PASS
    return FINE_RESIDUAL if step.level <= 2 else COARSE_RESIDUAL
