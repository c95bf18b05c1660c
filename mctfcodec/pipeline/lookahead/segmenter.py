"""Splits a clip into shots, at scene cuts and by length. Each is coded as a closed GOP."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Protocol

from mctfcodec.native.jit import Array
from mctfcodec.pipeline.job import EncodeJob
from mctfcodec.pipeline.lookahead.frame_statistics import FrameScanner, FrameStatistics, Scanned
from mctfcodec.pipeline.lookahead.frame_store import FrameStore, own_frames
from mctfcodec.pipeline.lookahead.scene_cuts import mark_cuts
from mctfcodec.regions.roi import RoiStrengths
from mctfcodec.sample_range import SampleRange
from mctfcodec.spatial.borders import Borders
from mctfcodec.spatial.downscale import downscale
from mctfcodec.video_format import Frame, Video, VideoFormat

# A segment's coded data is held in memory, so its length shrinks as its frames grow.
_LONGEST, _SHORTEST = 512, 32
_RAW_BYTES, _RAW_BYTES_IF_LOSSLESS = 800 << 20, 300 << 20
_SCALED_FRAMES = 32  # So many are cached: most then last from their search to their lifting.


class Frames(Protocol):
    """Frames that can be read by their index."""

    def __len__(self) -> int: ...
    def __getitem__(self, index: int, /) -> Frame: ...


@dataclass(frozen=True)
class Shot:
    """The source frames of one GOP, which any thread can read in any order."""

    start: int
    frames: Frames
    sample_range: SampleRange
    changes: Sequence[float] = ()  # of each frame from the one before, if they were measured
    roi: RoiStrengths | None = None

    def __len__(self) -> int:
        return len(self.frames)

    def __getitem__(self, index: int) -> Frame:
        return self.frames[index]

    def scaled(self, format: VideoFormat, halvings: int) -> "Shot":
        """Return the shot at a smaller size. Frames are scaled as they are read."""

        @functools.lru_cache(_SCALED_FRAMES)
        def read(index: int) -> Frame:
            return downscale(self[index], format, halvings)

        roi = self.roi and self.roi._replace(halvings=halvings)
        return replace(self, frames=_Derived(read, len(self)), roi=roi) if halvings else self

    def cropped(self, format: VideoFormat, borders: Borders) -> "Shot":
        """Return the shot without its borders."""

        def read(index: int) -> Frame:
            return borders.crop(self[index], format)

        roi = self.roi and self.roi._replace(corner=(borders.top.lines, borders.left.lines))
        return replace(self, frames=_Derived(read, len(self)), roi=roi) if borders else self


def longest_shot(job: EncodeJob) -> int:
    """Return the most frames that a shot may have."""
    fitting = (_RAW_BYTES_IF_LOSSLESS if job.lossless else _RAW_BYTES) // job.format.frame_bytes
    return job.config.segment.frames or min(max(fitting, _SHORTEST), _LONGEST)


def split(video: Video, job: EncodeJob, roi: Iterator[Array] | None = None) -> Iterator[Shot]:
    """Read the clip once, and yield each shot as soon as it has ended.

    `roi` gives the strengths of each frame's regions of interest.
    """
    scanner, longest = FrameScanner(job.format.depth), longest_shot(job)
    scanned = (Scanned(frame, scanner.measure(frame), same) for frame, same in own_frames(video))
    finds_cuts = job.config.segment.scene_cuts
    marked = mark_cuts(scanned) if finds_cuts else ((each, False) for each in scanned)
    store, statistics = FrameStore(video, 0), list[FrameStatistics]()

    def finish_shot() -> Shot:
        nonlocal store, statistics
        changes = [0.0, *(frame.change for frame in statistics[1:])]
        regions = RoiStrengths(list(islice(roi, len(store)))) if roi else None
        shot = Shot(store.start, store, scanner.range_of(statistics), changes, regions)
        store, statistics = FrameStore(video, store.start + len(store)), []
        return shot

    for each, is_cut in marked:
        if is_cut and statistics:
            yield finish_shot()
        store.append(each.frame, each.is_rereadable)
        statistics.append(each.statistics)
        if len(statistics) == longest:
            yield finish_shot()
    if statistics:
        yield finish_shot()


@dataclass
class _Derived:
    """Frames that are made from others when they are read."""

    read: Callable[[int], Frame]
    length: int

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, index: int) -> Frame:
        return self.read(range(self.length)[index])
