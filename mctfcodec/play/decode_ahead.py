"""Decodes ahead of the clock, from the best version of each shot that has arrived."""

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

_QUEUED = 12
_POLL = 0.005  # seconds


class DisplayFrame(NamedTuple):
    frame: int  # of the source
    pixels: Array
    version: Rendition
    source: Array | None


class DecodeAhead:
    def __init__(
        self,
        store: SegmentStore,
        prefetcher: Prefetcher,
        against: SourceView | None,
        threads: int | None,
    ) -> None:
        self.failure: Exception | None = None
        self.is_starved = False  # it waits for the link
        self._shelf, self._supply, self._against, self._threads = (
            store,
            prefetcher,
            against,
            threads,
        )
        self._stages: list[tuple[Header, Stages]] = []
        self._changed = threading.Condition()
        self._slides: deque[DisplayFrame] = deque()
        self._next, self._jumps, self._closed = prefetcher.playhead, 0, False
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    @property
    def has_ended(self) -> bool:
        with self._changed:
            return not self._slides and self._next >= self._shelf.frames

    def take(self) -> DisplayFrame | None:
        with self._changed:
            self._changed.notify()
            return self._slides.popleft() if self._slides else None

    def jump(self, frame: int) -> None:
        with self._changed:
            self._slides.clear()
            self._supply.playhead = self._next = frame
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
                    frame, jumps, shot = self._next, self._jumps, self._shelf.shot_at(self._next)
                    version = self._supply.version_of(shot)
                    self.is_starved = version is None
                    if version is None or frame >= self._shelf.frames:
                        self._changed.wait(_POLL)
                        continue
                self._project(shot, version, frame, jumps)
        except Exception as error:
            self.failure = error

    def _project(self, shot: int, version: Rendition, first: int, jumps: int) -> None:
        """Until the shot ends, a better version comes, or the player jumps."""
        header, frames = version.header, self._shelf.shots[shot]
        shown, step = header.shown(frames.start, len(frames)), header.frame_step
        wanted = range(-(-first // step) - shown.start, len(shown))
        decoded = output_tasks(self._stages_for(version), version.segment, wanted)
        tasks = (Task(screen_pixels, frame, header.output_format) for frame in decoded)
        with closing(cast(Generator[Array, None, None], run(tasks, self._threads))) as results:
            for index, pixels in zip(wanted, results, strict=True):
                frame = shown[index] * step
                source = self._against.pixels_at(frame) if self._against else None
                with self._changed:
                    self._changed.wait_for(
                        lambda: len(self._slides) < _QUEUED or self._jumps != jumps
                    )
                    if self._jumps != jumps:
                        return
                    self._slides.append(DisplayFrame(frame, pixels, version, source))
                    self._next = min(frame + step, frames.stop)
                if self._supply.version_of(shot) is not version:
                    return
        with self._changed:
            self._next = frames.stop if self._jumps == jumps else self._next

    def _stages_for(self, version: Rendition) -> Stages:
        stages = next((own for header, own in self._stages if header == version.header), None)
        if stages is None:
            self._stages.append((version.header, stages := Stages.for_stream(version.header)))
        return stages.for_segment(version.segment)
