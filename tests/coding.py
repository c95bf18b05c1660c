"""Streams in memory, and arbitrary motion and planes, for the tests of the codec's core."""

import io
import itertools

import numpy as np

from mctfcodec import decode, encode, extract, load_config
from mctfcodec.motion.field import BI_WEIGHT, CELL, DC, FULL_BI_WEIGHT, INTRA, still_field
from mctfcodec.spatial.borders import facing
from mctfcodec.stream.opening.layers import open_stream


def encoded(frames, format, settings="", **options):
    file = io.BytesIO()
    encode(frames, file, format, config=load_config(settings=settings.split()), **options)
    return file.getvalue()


def extracted(stream, **options):
    file = io.BytesIO()
    extract(io.BytesIO(stream), file, **options)
    return file.getvalue()


def decoded(stream, **options):
    return list(decode(io.BytesIO(stream), **options))


def rate_of(stream, format, frames):
    return 8 * len(stream) * float(format.fps) / len(frames)


def parsed(stream):
    """Return a stream's header and segments."""
    with open_stream([io.BytesIO(stream)]) as opened:
        header = opened.header
        return header, [opened.read(entry, header, entry.table) for entry in opened.entries()]


def faded(frames, format):
    """Return the clip, fading towards mid grey."""
    grey, weights = 1 << (format.depth - 1), np.linspace(1, 0.2, len(frames))
    return [
        tuple((grey + weight * (plane.astype(int) - grey)).astype(plane.dtype) for plane in frame)
        for weight, frame in zip(weights, frames, strict=True)
    ]


def random_field(random, format, distances, reach, precision=4):
    """Return a motion field of overlapping rectangles, with motion vectors of up to `reach`.

    Each rectangle has any bi-prediction weight, or is intra.
    """
    field = still_field(format.width, format.height, distances, precision, CELL)
    bi_weights = [*range(FULL_BI_WEIGHT + 1), INTRA] if distances[1] else [0, 0, INTRA]
    for corner in [(0, 0), *random.integers(field.sizes.shape, size=(8, 2))]:
        motion = np.zeros(8, np.int16)
        motion[BI_WEIGHT] = random.choice(bi_weights)
        if motion[BI_WEIGHT] == INTRA:
            motion[DC:] = random.integers(-40, 40, 3)
        else:
            motion[:BI_WEIGHT] = random.integers(-reach, reach, BI_WEIGHT, endpoint=True)
        rows, columns = random.integers(1, 12, 2)
        field.cells[corner[0] :, corner[1] :][:rows, :columns] = motion
    return field


def random_planes(random, canvas, worst=False):
    """Return planes of noise, padding too: in the range of samples, or at their type's extremes."""
    planes, limits, half = canvas.empty(), np.iinfo(canvas.dtype), 1 << (canvas.bits - 1)
    for plane in planes:
        extremes = random.choice([limits.min, limits.max], plane.shape)
        plane[:] = extremes if worst else random.integers(-half, half, plane.shape)
    return planes


def unpadded(canvas, planes):
    pairs = zip(planes, canvas.shapes, strict=True)
    return tuple(plane[:, : shape.columns].astype(np.int64) for plane, shape in pairs)


def as_graphic(frames, format):
    """Return the clip as screen content, in flat fills of three tones."""
    shift = format.depth - 2
    return [tuple(np.maximum(plane >> shift, 1) << shift for plane in frame) for frame in frames]


def framed(frames, format, lines, blend=0.0):
    """Return the clip under black bars, of `lines` at the top, bottom, left and right.

    `blend` is the blend of a bar's soft edge: the fraction of the picture in its innermost line.
    """
    black, grey = 16 << format.depth - 8, 128 << format.depth - 8
    frames = [tuple(plane.copy() for plane in frame) for frame in frames]
    for frame, side in itertools.product(frames, (2, 3, 0, 1)):
        for plane, shifts in zip(frame, format.plane_shifts, strict=True):
            view, count = facing(plane, side), -(-lines[side] >> shifts[side < 2])
            straddles = count << shifts[side < 2] > lines[side]
            colour, own = (black, blend) if plane is frame[0] else (grey, straddles / 2)
            view[:count] = colour
            if count:
                view[count - 1] = colour + own * (view[count].astype(int) - colour) + 0.5
    return frames
