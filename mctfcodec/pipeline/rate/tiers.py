"""Which tiers a master has, and the frames that each of them codes."""

from typing import NamedTuple

from mctfcodec.video_format import VideoFormat

_USUAL_HALVINGS = 2
_LEAST_SIDE, _LEAST_SIDE_BEYOND = 32, 120  # of a tier's picture; and beyond the usual halvings
_RATE_PER_HALVING = 0.36  # at one slope
_COARSE_RATE = 0.2


class TierKind(NamedTuple):
    scale: int = 0  # halvings of the picture
    coarse: bool = False  # for the lowest rates: little motion, and only the first of the texture

    @property
    def relative_size(self) -> float:
        """About its bytes, and its time, beside those of the main tier."""
        return _COARSE_RATE if self.coarse else _RATE_PER_HALVING**self.scale


MAIN = TierKind()


def tiers_suiting(format: VideoFormat, most_halvings: int) -> tuple[TierKind, ...]:
    """In the stream's order. A picture too small to halve has only the main tier."""

    def is_worth_it(scale: int) -> bool:
        small = format.halved(scale)
        least = _LEAST_SIDE if scale <= _USUAL_HALVINGS else _LEAST_SIDE_BEYOND
        return min(small.width, small.height) >= least

    if not is_worth_it(1):
        return (MAIN,)
    scales = filter(is_worth_it, range(1, most_halvings + 1))
    return MAIN, TierKind(coarse=True), *map(TierKind, scales)
