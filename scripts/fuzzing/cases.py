"""Runs the fuzzer's cases. Each may give a sound result or a CodecError, and nothing else."""

import io
import traceback
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from random import Random
from typing import Any

import numpy as np

from mctfcodec import CodecError, Frame, VideoFormat, decode, encode, extract, info
from mctfcodec.pipeline.decoder import decode_segments
from mctfcodec.stream.model import Header, Segment
from scripts.fuzzing.damage import Victim
from scripts.fuzzing.random_clips import random_format, random_frames, random_options

_MOST_SAMPLES, _MOST_FRAMES = 300 * 300, 20  # A damaged header may claim far more.


@dataclass
class Tally:
    """A `Tally` counts how cases have ended, and keeps a report of each that found a fault."""

    outcomes: Counter[str] = field(default_factory=Counter)
    findings: list[str] = field(default_factory=list)

    def run(self, kind: str, name: str, case: Callable[[], object]) -> None:
        """Run a case, in which a warning from Python or NumPy is a fault too."""
        try:
            with warnings.catch_warnings(action="error", category=RuntimeWarning):
                case()
        except CodecError:
            self.outcomes[f"{kind} refused"] += 1
        except Exception:
            self.outcomes[f"{kind} FAILED"] += 1
            self.findings.append(f"{name}\n{traceback.format_exc(limit=-5)}")
        else:
            self.outcomes[f"{kind} passed"] += 1


def fuzz_clip(number: int, cases: int) -> Tally:
    """Encode the random clip of this number, as the first of so many cases.

    The others are damaged copies of its master and of a cut.
    """
    rng, tally, victims = Random(number), Tally(), list[Victim]()
    format = random_format(rng)
    frames, options = random_frames(rng, format), random_options(rng, format)

    def round_trip() -> None:
        victims.append(Victim(master := _checked_encode(frames, format, options)))
        victims.append(Victim(_checked_cut(rng, master)))

    size = f"{format.width}x{format.height}x{len(frames)}"
    name = f"clip {number} ({size}, {format.chroma}, {format.depth} bits)"
    tally.run("encode", f"{name} with {options}", round_trip)
    for case in range(1, cases if victims else 0):
        fuzz_stream(rng.choice(victims), Random(f"{number} {case}"), f"{name}, case {case}", tally)
    return tally


def fuzz_stream(victim: Victim, rng: Random, name: str, tally: Tally) -> None:
    """Try one damaged copy of a stream."""
    if (draw := rng.random()) < 0.8:
        tally.run("content", name, lambda: _decode_segment(*victim.with_other_content(rng)))
    elif draw < 0.95:
        tally.run("syntax", name, partial(_read_any_way, rng, victim.with_other_syntax(rng)))
    else:
        tally.run("bytes", name, partial(_read_any_way, rng, victim.with_other_bytes(rng)))


def _checked_encode(frames: list[Frame], format: VideoFormat, options: dict[str, Any]) -> bytes:
    """Return a clip's master, which must decode, and exactly so if it is lossless."""
    encode(frames, file := io.BytesIO(), format, threads=1, **options)
    decoded = _decode_sound(file.getvalue())
    assert len(decoded) == len(frames)
    if options.get("lossless"):
        np.testing.assert_equal(decoded, frames)
    return file.getvalue()


def _checked_cut(rng: Random, master: bytes) -> bytes:
    """Return any cut of a master, which must decode."""
    offers = info(io.BytesIO(master)).offers
    offer = rng.choice([offers[0], rng.choice(offers)])
    cut = _extract(
        master,
        bitrate=rng.uniform(offer.min_bitrate, offer.max_bitrate) + 1,
        reduce=offer.reduce,
        reduce_fps=offer.reduce_fps,
        order=rng.choice(["time", "time", "quality"]),
    )
    _decode_sound(cut)
    return cut


def _read_any_way(rng: Random, data: bytes) -> None:
    """Verify, cut or salvage a stream. Whatever `extract` makes of it must be sound."""
    cut: dict[str, Any] = rng.choice([{}, {"bitrate": 30_000}, {"psnr": 30}, {"reduce": 1}])
    way = rng.choice(["verify", "extract", "salvage"])
    if way == "verify":
        info(io.BytesIO(data), verify=True)
    elif way == "extract":
        result = _extract(data, order=rng.choice(["time", "quality"]), **cut)
        _must_not_refuse(lambda: info(io.BytesIO(result), verify=True))
    else:
        _decode(data, salvage=True, **cut)


def _decode_segment(header: Header, segment: Segment) -> None:
    wanted = range(len(segment.pictures))
    frames = list(decode_segments(header, [(segment, wanted)], threads=1))
    _check_frames(frames, header.output_format, len(wanted))


def _extract(data: bytes, **options: Any) -> bytes:
    extract(io.BytesIO(data), file := io.BytesIO(), **options)
    return file.getvalue()


def _decode_sound(data: bytes) -> list[Frame]:
    return _must_not_refuse(lambda: _decode(data))


def _must_not_refuse(read: Callable[[], Any]) -> Any:
    try:
        return read()
    except CodecError as error:
        raise AssertionError("a stream that we wrote is refused") from error


def _decode(data: bytes, **options: Any) -> list[Frame]:
    """Decode a stream, and check that its frames are as it describes them."""
    video = decode(io.BytesIO(data), frames=_MOST_FRAMES, threads=1, **options)
    format = video.format
    if format.width * format.height > _MOST_SAMPLES:
        return []
    _check_frames(frames := list(video), format, video.length)
    return frames


def _check_frames(frames: list[Frame], format: VideoFormat, length: int | None) -> None:
    assert len(frames) == length
    for frame in frames:
        assert tuple(plane.shape for plane in frame) == format.plane_shapes
        assert all(plane.itemsize == 1 + (format.depth > 8) for plane in frame)
        assert all(int(plane.max()) < 2**format.depth for plane in frame)
