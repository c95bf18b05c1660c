"""Streams of random bytes with lifelike curves: the container never looks inside a codeword."""

import io
import random
from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction

from mctfcodec import api
from mctfcodec.stream import operations
from mctfcodec.stream.cutting.rung import Rung, plan_for
from mctfcodec.stream.expected_error import log_error_of, rated_cutoffs
from mctfcodec.stream.model import Header, Picture, Segment
from mctfcodec.stream.opening.layers import open_stream
from mctfcodec.stream.slopes import motion_codeword, slope_of, texture_codeword
from mctfcodec.video_format import VideoFormat

HEADER = Header(VideoFormat(352, 288, Fraction(30)), {}, 2, 3, 2)
TIERS = [HEADER, HEADER, replace(HEADER, reduce=1, scale=1)]
SETTINGS = 3, 1, 66, 16, 128, 128
EVERYTHING = range(2**32)


def motion_knot(picture):
    """The last knot at which a picture's motion is whole, and the ceiling of its texture."""
    return 26 - picture.bit_length()


def make_segment(rng, start, length, header=HEADER, scale=1.0, rise=1.5):
    pictures = []
    for picture in range(length):
        knot = motion_knot(picture)
        motion = motion_codeword(rng.randbytes(rng.randint(5, 60) if picture else 0), knot)
        texture = []
        for resolution in range(header.resolutions):
            top = knot - 2 - picture.bit_length() / 2 - resolution + rng.gauss(0, 0.5)
            texture.append(make_texture(rng, top, scale * (1 + resolution), knot))
        pictures.append(Picture(motion, texture))
    log_errors = [
        log_error_of(2 * rise ** (cutoff / 16 - 13), 8) for cutoff in rated_cutoffs(13 * 16, 8)
    ]
    errors = tuple(
        tuple(n + slower for n in log_errors) for slower in range(header.temporal_layers + 1)
    )
    return Segment(start, length, pictures, 13 * 16, errors, SETTINGS)


def make_texture(rng, top, scale, ceiling):
    points, length, removed, size = [], 0, 0.0, 2.0 * scale
    while top > 13:
        step = round(size * rng.uniform(0.6, 1.4)) + 1
        length, removed = length + step, removed + step * slope_of(top + rng.gauss(0, 0.3))
        points.append((length, removed))
        top, size = top - 0.5, size * 1.25
    return texture_codeword(rng.randbytes(length), points, ceiling)


def make_segments(lengths=(16, 21, 9), header=HEADER, seed=1, scale=1.0):
    rng = random.Random(seed)
    starts = [sum(lengths[:index]) for index in range(len(lengths))]
    return [make_segment(rng, *where, header, scale) for where in zip(starts, lengths, strict=True)]


def stored(segments, header=HEADER, bitrate=None):
    file = io.BytesIO()
    operations.store([header], ({0: segment} for segment in segments), file, bitrate)
    return file.getvalue()


def make_shots(lengths=(16, 21, 9), scale=30.0):
    """For TIERS. The coarse one starts at knot 17, is better from knot 19, and skips shot 1."""
    main, coarse, small = (
        make_segments(lengths, header, seed, scale / (1 + seed))
        for seed, header in enumerate(TIERS)
    )
    for segment, rival in zip(coarse, main, strict=True):
        segment.cutoff = 17 * 16
        segment.errors = tuple(
            tuple(n + 20 - 7 * k for k, n in enumerate(row[4:])) for row in rival.errors
        )
    shots = [dict(enumerate(segments)) for segments in zip(main, coarse, small, strict=True)]
    del shots[1][1]
    return shots


def stored_tiers(shots, bitrate=None, file_type=io.BytesIO):
    file = file_type()
    operations.store(TIERS, shots, file, bitrate)
    return file.getvalue()


def extracted(data, **options):
    file = io.BytesIO()
    api.extract(as_files(data), file, **options)
    return file.getvalue()


def parts_of(data, bitrate=None, reduce=0, reduce_fps=0, salvage=False, shown=EVERYTHING, **more):
    """What `decode` would hand to the decoder."""
    with ExitStack() as cleanup:
        stream = cleanup.enter_context(open_stream(as_files(data), salvage))
        rung = Rung(reduce, reduce_fps, [bitrate] if bitrate else [], **more)
        return list(operations.select(plan_for(stream, rung, cleanup), shown))


def segments_of(data, **options):
    return [segment for segment, _ in parts_of(data, **options)]


def as_files(data):
    items = data if isinstance(data, list) else [data]
    return [io.BytesIO(item) if isinstance(item, bytes) else item for item in items]


def codewords(segment):
    return [word.data for p in segment.pictures for word in (p.motion, *p.texture)]


def contents(segments):
    """All that the decoder looks at."""
    return [(s.start, s.length, s.cutoff, codewords(s)) for s in segments]


def rate_of(data):
    return api.info(as_files(data)).bitrate


def assert_cut_from(segments, originals):
    """Textures are prefixes of the originals, and never outlive their motion, which is whole."""
    for segment, original in zip(segments, originals, strict=False):
        for picture, source in zip(segment.pictures, original.pictures, strict=False):
            assert picture.motion.data in (b"", source.motion.data)
            for word, whole in zip(picture.texture, source.texture, strict=False):
                assert whole.data.startswith(word.data)
                assert not word.data or picture.motion.data == source.motion.data
        for index, picture in enumerate(segment.pictures[2:], 2):
            if picture.motion.data:
                parent = index // 2
                assert segment.pictures[parent].motion.data == original.pictures[parent].motion.data


class Pipe(io.BytesIO):
    """Bytes that can only be read or written in order."""

    def seekable(self):
        return False

    def seek(self, *_):
        raise io.UnsupportedOperation("seek")
