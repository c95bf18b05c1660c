"""Chooses the tier (the simulcast layer) that serves a cut best."""

from collections.abc import Callable, Sequence

from mctfcodec.stream.model import Header
from mctfcodec.stream.summary import RdPoint, point_at_psnr, point_at_size


def tiers_for(tiers: Sequence[Header], reduce: int, frames_of: Callable[[int], int]) -> list[int]:
    """Return the smallest tiers that are no smaller than the size asked for.

    The first has the widest range of rates. In a file that ends early, a tier that lacks frames
    gives way to one that has them.
    """
    able = [tier for tier, header in enumerate(tiers) if header.reduce <= reduce]
    if tiers[able[-1]].scale > tiers[0].scale:
        able = [tier for tier in able if frames_of(tier) == frames_of(0)]
    return [tier for tier in able if tiers[tier].scale == tiers[able[-1]].scale]


def best_at_size(rivals: Sequence[Sequence[RdPoint]], size: float) -> int:
    """Return which R-D curve has the least error at a file size, of those that can fill it."""
    psnrs = {
        index: point_at_size(rd_points, size).psnr
        for index, rd_points in enumerate(rivals)
        if rd_points and (not index or rd_points[0].size >= size)
    }
    return max(psnrs, key=psnrs.__getitem__, default=0)


def best_at_psnr(rivals: Sequence[Sequence[RdPoint]], psnr: float) -> int:
    """Return which R-D curve takes the fewest bytes for a PSNR, of those that reach it."""
    sizes = {
        index: point_at_psnr(rd_points, psnr).size
        for index, rd_points in enumerate(rivals)
        if rd_points and rd_points[0].psnr >= psnr
    }
    return min(sizes, key=sizes.__getitem__, default=0)
