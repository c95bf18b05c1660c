"""Decodes any frames of a stream on demand, in any order."""

import bisect
import io
import itertools
import operator
import os
import threading
import weakref
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any, Self

import numpy as np

from mctfcodec.errors import DataError, UsageError
from mctfcodec.output import File
from mctfcodec.pipeline.decoder import output_tasks
from mctfcodec.pipeline.precompile.warm_up import warm_up
from mctfcodec.pipeline.stages import Stages
from mctfcodec.stream import operations
from mctfcodec.stream.cutting.rung import Rung, plan_for
from mctfcodec.stream.model import Segment
from mctfcodec.stream.opening.layers import open_stream
from mctfcodec.tasks import Task, run
from mctfcodec.urls import is_url
from mctfcodec.usage_checks import check_counts, check_psnr, check_rates, listed_files
from mctfcodec.video.in_memory import image_of
from mctfcodec.video.pixels.pixel_formats import Samples, sample_type
from mctfcodec.video_format import Frame, VideoFormat
from mctfcodec.workbench.result_cache import ResultCache, SegmentGraph


class Reader:
    """A `Reader` is a stream as a sequence of frames, which are decoded when they are asked for.

    An index is a number, a slice or a list of numbers. With `rgb`, a frame is an H x W x 3 array,
    and several are stacked; without, it is a tuple of planes, and several are a list. The source
    and the cut are as for `decode`. Up to `cache_bytes` of what frames share are kept. A pickled or
    forked reader opens its files anew.
    """

    def __init__(
        self,
        source: File | Sequence[File],
        *,
        rgb: bool = True,
        bitrate: float | None = None,
        psnr: float | None = None,
        reduce: int = 0,
        reduce_fps: int = 0,
        threads: int | None = None,
        cache_bytes: int = 256 << 20,
    ) -> None:
        check_rates(bitrate)
        check_psnr(psnr, bitrate)
        check_counts(0, cache_bytes=cache_bytes)
        check_counts(1, threads=threads)
        self._files = listed_files(source)
        self._rung = Rung(reduce, reduce_fps, () if bitrate is None else (bitrate,), psnr)
        self._rgb, self._threads, self._cache_bytes = rgb, threads, cache_bytes
        self._is_closed = False
        cut = _OpenCut(self._files, self._rung, cache_bytes, threads)
        self._cuts = {os.getpid(): cut}  # A forked process must leave its parent's files alone.
        self._files = [_absolute(file) for file in self._files]
        self._length = cut.starts[-1]
        self.format: VideoFormat = cut.format

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, index: int | slice | Sequence[int] | Samples) -> Any:
        if isinstance(index, slice):
            return self._several(range(self._length)[index])
        if np.ndim(index) == 1 and not isinstance(index, tuple):
            return self._several([self._number(each) for each in index])  # type: ignore[union-attr]
        return self._several([self._number(index)])[0]

    def __iter__(self) -> Iterator[Any]:
        """Yield every frame in turn, as quickly as `decode` does and past the cache."""
        return run(map(self._converted, self._cut().all_tasks()), self._threads)

    def close(self) -> None:
        """Close the files, and free the cache."""
        self._is_closed = True
        if cut := self._cuts.pop(os.getpid(), None):
            cut.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __getstate__(self) -> dict[str, Any]:
        self._check_reopening()
        return vars(self) | {"_cuts": {}}

    def _number(self, index: Any) -> int:
        """Return the frame that an index stands for, counting back from the end if negative."""
        if isinstance(index, bool | np.bool_) or np.ndim(index) or not hasattr(index, "__index__"):
            raise TypeError(f"frames are chosen by a number, a slice or a list, not {index!r:.60}")
        if not -self._length <= (number := operator.index(index)) < self._length:
            raise IndexError(f"there is no frame {number}: the stream has {self._length}")
        return number % self._length

    def _several(self, numbers: Sequence[int]) -> Any:
        """Decode each of the frames once, in order of time, and return them in the order given."""
        shape = len(numbers), self.format.height, self.format.width, 3
        result: Any = np.empty(shape, sample_type(self.format.depth)) if self._rgb else [*numbers]
        order = sorted(range(len(numbers)), key=numbers.__getitem__)
        cut, wanted = self._cut(), sorted(set(numbers))
        frames = run(map(self._converted, cut.tasks_for(wanted)), self._threads)
        groups = itertools.groupby(order, numbers.__getitem__)
        for frame, (number, places) in zip(frames, groups, strict=True):
            cut.cache.position = number
            for repeat, place in enumerate(places):
                result[place] = tuple(map(np.copy, frame)) if repeat and not self._rgb else frame
        return result

    def _converted(self, task: Task[Frame]) -> Task[Any]:
        return Task(_rgb_of, task, self.format) if self._rgb else task

    def _cut(self) -> "_OpenCut":
        if self._is_closed:
            raise UsageError("the reader is closed")
        if os.getpid() not in self._cuts:
            self._check_reopening()
            for file in self._files:
                if isinstance(file, io.BytesIO):
                    file.seek(0)
            cut = _OpenCut(self._files, self._rung, self._cache_bytes, self._threads)
            if (cut.format, cut.starts[-1]) != (self.format, self._length):
                raise DataError("the stream has changed since the reader was made")
            self._cuts[os.getpid()] = cut
        return self._cuts[os.getpid()]

    def _check_reopening(self) -> None:
        if not all(isinstance(file, str | io.BytesIO) and file != "-" for file in self._files):
            raise UsageError("a reader of an open file cannot go to another process: give its name")


class _OpenCut:
    """An `_OpenCut` holds one process's open files and cache, and makes the decoding tasks."""

    def __init__(self, files: list[File], rung: Rung, capacity: int, threads: int | None) -> None:
        with ExitStack() as cleanup:
            self._plan = plan = plan_for(cleanup.enter_context(open_stream(files)), rung, cleanup)
            stops = {plan.shown_by(entry).stop for entry in plan.entries()}
            self.starts = sorted({0, *stops})  # of the segments that show a frame, then the end
            self.format = plan.header.output_format
            self._stages = Stages.for_stream(plan.header)
            warm_up(plan.header.format.depth, threads, encoding=False)
            self.close = weakref.finalize(self, cleanup.pop_all().close)
        self.cache, self._lock = ResultCache(capacity), threading.Lock()

    def tasks_for(self, numbers: Sequence[int]) -> Iterator[Task[Frame]]:
        """Yield a task for each of these rising frames. None is kept once it has been yielded."""
        for after, group in itertools.groupby(numbers, lambda n: bisect.bisect(self.starts, n)):
            wanted = list(group)
            self.cache.position = wanted[0]
            tasks = self._graph(range(*self.starts[after - 1 : after + 1])).tasks_for(wanted)[::-1]
            while tasks:
                yield tasks.pop()

    def all_tasks(self) -> Iterator[Task[Frame]]:
        for frames in itertools.starmap(range, itertools.pairwise(self.starts)):
            yield from self._outputs(self._read(frames), frames)

    def _graph(self, frames: range) -> SegmentGraph:
        if (graph := self.cache.get(frames)) is None:
            segment = self._read(frames)
            graph = SegmentGraph(frames, list(self._outputs(segment, frames)), self.cache)
            words = (word for each in segment.pictures for word in (each.motion, *each.texture))
            self.cache.put(frames, graph, graph.size + sum(len(w.data) for w in words), frames)
        return graph

    def _read(self, frames: range) -> Segment:
        with self._lock:
            return next(operations.select(self._plan, frames))[0]

    def _outputs(self, segment: Segment, frames: range) -> Iterator[Task[Frame]]:
        with self._lock:
            stages = self._stages = self._stages.for_segment(segment)
        return output_tasks(stages, segment, range(len(frames)))


def _rgb_of(frame: Frame, format: VideoFormat) -> Samples:
    image = image_of(frame, format)
    return image if image.ndim == 3 else np.stack([image] * 3, axis=-1)


def _absolute(file: File) -> File:
    """Return a name that holds in any working folder. Anything but a path is returned as it is."""
    if not isinstance(file, str | os.PathLike) or file == "-" or is_url(os.fspath(file)):
        return file
    return os.path.abspath(file)
