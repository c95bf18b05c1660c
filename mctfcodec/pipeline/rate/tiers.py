"""Decides which tiers, or simulcast layers, a master has."""

from typing import NamedTuple

from mctfcodec.video_format import VideoFormat

_USUAL_HALVINGS = 2
# A tier's shorter side must reach the first, or the second if it is beyond the usual halvings.
_LEAST_SIDE, _LEAST_SIDE_BEYOND = 32, 120
_RATE_PER_HALVING = 0.36  # what halving the size leaves of the bytes, at one slope
_COARSE_RATE = 0.2


class TierKind(NamedTuple):
    """What one tier is for."""

    scale: int = 0  # halvings of the picture
    coarse: bool = False  # for the lowest rates: little motion, and only the first of the texture

    @property
    def relative_size(self) -> float:
        """Its bytes, and its coding time, as a rough fraction of the main tier's."""
        return _COARSE_RATE if self.coarse else _RATE_PER_HALVING**self.scale


MAIN = TierKind()


def tiers_suiting(format: VideoFormat, most_halvings: int) -> tuple[TierKind, ...]:
    """List the tiers for a picture size, in the stream's order.

    A picture that is too small to halve has only the main tier.
    """

    def is_worth_it(scale: int) -> bool:
        small = format.halved(scale)
        least = _LEAST_SIDE if scale <= _USUAL_HALVINGS else _LEAST_SIDE_BEYOND
        return min(small.width, small.height) >= least

    if not is_worth_it(1):
        return (MAIN,)
    scales = filter(is_worth_it, range(1, most_halvings + 1))
    return MAIN, TierKind(coarse=True), *map(TierKind, scales)
