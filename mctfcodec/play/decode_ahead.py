"""Decodes ahead of the clock, from the best rendition of each shot that has arrived."""

import threading
from collections import deque
from collections.abc import Generator
from contextlib import closing
from typing import NamedTuple, cast

from mctfcodec.native.jit import Array
from mctfcodec.pipeline.decoder import output_tasks
from mctfcodec.pipeline.stages import Stages
from mctfcodec.play.prefetcher import Prefetcher
from mctfcodec.play.screen_colour import screen_pixels
from mctfcodec.play.segment_store import Rendition, SegmentStore
from mctfcodec.play.source_view import SourceView
from mctfcodec.stream.model import Header
from mctfcodec.tasks import Task, run

_QUEUED = 12  # frames
_POLL = 0.005  # seconds


class DisplayFrame(NamedTuple):
    """A `DisplayFrame` is a decoded frame as screen pixels, with the rendition that gave it."""

    frame: int  # of the source
    pixels: Array
    rendition: Rendition
    source: Array | None  # the source's pixels, if they are shown too


class DecodeAhead:
    """A `DecodeAhead` keeps a short queue of display frames filled, on a thread of its own."""

    def __init__(
        self,
        store: SegmentStore,
        prefetcher: Prefetcher,
        against: SourceView | None,
        threads: int | None,
    ) -> None:
        self.failure: Exception | None = None
        self.is_starved = False  # whether it is waiting for the link
        self._store, self._prefetcher = store, prefetcher
        self._against, self._threads = against, threads
        self._stages: list[tuple[Header, Stages]] = []
        self._changed = threading.Condition()
        self._queue: deque[DisplayFrame] = deque()
        self._next, self._jumps, self._closed = prefetcher.playhead, 0, False
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    @property
    def has_ended(self) -> bool:
        with self._changed:
            return not self._queue and self._next >= self._store.frames

    def take(self) -> DisplayFrame | None:
        """Return the next display frame, or None if none is ready."""
        with self._changed:
            self._changed.notify()
            return self._queue.popleft() if self._queue else None

    def jump(self, frame: int) -> None:
        """Drop the queued frames, and go on from this source frame."""
        with self._changed:
            self._queue.clear()
            self._prefetcher.playhead = self._prefetcher.decoding = self._next = frame
            self.is_starved = False
            self._jumps += 1
            self._changed.notify()

    def close(self) -> None:
        with self._changed:
            self._closed, self._jumps = True, self._jumps + 1
            self._changed.notify()
        self._thread.join(2)

    def _work(self) -> None:
        try:
            while not self._closed:
                with self._changed:
                    frame, jumps = self._next, self._jumps
                    self._prefetcher.decoding = frame
                    rendition = self._prefetcher.rendition_at(frame)
                    self.is_starved = rendition is None and frame < self._store.frames
                    if rendition is None:
                        self._changed.wait(_POLL)
                        continue
                self._decode_shot(rendition, frame, jumps)
        except Exception as error:
            self.failure = error

    def _decode_shot(self, rendition: Rendition, first: int, jumps: int) -> None:
        """Queue frames from `first` until the shot ends, a better rendition comes, or a jump."""
        header, frames = rendition.header, rendition.frames
        shown, step = header.shown(frames.start, len(frames)), header.frame_step
        wanted = range(-(-first // step) - shown.start, len(shown))
        decoded = output_tasks(self._stages_for(rendition), rendition.segment, wanted)
        tasks = (Task(screen_pixels, frame, header.output_format) for frame in decoded)
        with closing(cast(Generator[Array, None, None], run(tasks, self._threads))) as results:
            for index, pixels in zip(wanted, results, strict=True):
                frame = shown[index] * step
                source = self._against.pixels_at(frame) if self._against else None
                with self._changed:
                    self._changed.wait_for(
                        lambda: len(self._queue) < _QUEUED or self._jumps != jumps
                    )
                    if self._jumps != jumps:
                        return
                    self._queue.append(DisplayFrame(frame, pixels, rendition, source))
                    self._next = min(frame + step, frames.stop)
                if self._prefetcher.rendition_at(frame) is not rendition:
                    return
        with self._changed:
            self._next = frames.stop if self._jumps == jumps else self._next

    def _stages_for(self, rendition: Rendition) -> Stages:
        """Return the decoder's stages for a rendition, building them once for each header."""
        stages = next((own for header, own in self._stages if header == rendition.header), None)
        if stages is None:
            self._stages.append((rendition.header, stages := Stages.for_stream(rendition.header)))
        return stages.for_segment(rendition.segment)
