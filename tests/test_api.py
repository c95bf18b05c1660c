"""The Python API, through the real codec."""

import io
from fractions import Fraction

import numpy as np
import pytest

import mctfcodec
from mctfcodec import DataError, UsageError, VideoFormat, decode, encode, extract, info
from stream.streams import extracted, make_segments, stored

FORMAT = VideoFormat(96, 64, Fraction(30))
LENGTH = 21


def make_clip(length=LENGTH):
    rng = np.random.default_rng(1)
    coarse = np.kron(rng.integers(40, 200, (8, 16)), np.ones((8, 8)))
    scene = (coarse + rng.normal(0, 4, coarse.shape)).clip(0, 255).astype(np.uint8)
    views = [scene[:, step : step + 96] for step in range(length)]
    return [(luma, luma[::2, ::2], 255 - luma[::2, ::2]) for luma in views]


def encoded(frames, format=FORMAT, **options):
    file = io.BytesIO()
    config = mctfcodec.load_config(settings={"segment.frames": 8})
    encode(frames, file, format, config=config, **options)
    return file.getvalue()


def decoded(data, **options):
    return list(decode(io.BytesIO(data), **options))


def samples(frames):
    return [[plane.tobytes() for plane in frame] for frame in frames]


def luma_error(frames, originals):
    pairs = zip(frames, originals, strict=True)
    return np.mean([(ours[0].astype(float) - theirs[0]) ** 2 for ours, theirs in pairs])


@pytest.fixture(scope="module")
def master():
    return encoded(make_clip())


def test_a_clip_comes_back_with_its_format(master):
    video = decode(io.BytesIO(master))
    assert (video.format, video.length) == (FORMAT, LENGTH)
    assert luma_error(video, make_clip()) < 10


def test_lossless_gives_back_every_sample():
    assert samples(decoded(encoded(make_clip(), lossless=True))) == samples(make_clip())


def test_a_bitrate_is_met_and_progress_is_told():
    done = []
    data = encoded(iter(make_clip()), bitrate=50_000, progress=done.append)
    assert 49_500 <= info(io.BytesIO(data)).bitrate <= 50_000
    assert min(done) < max(done) == done[-1] == LENGTH


def test_more_bits_give_less_error(master):
    top = info(io.BytesIO(master)).bitrate
    errors = [luma_error(decoded(master, bitrate=top / n), make_clip()) for n in (1, 2, 4, 8)]
    assert errors == sorted(set(errors))


def test_decoding_with_flags_is_extracting_then_decoding(master, tmp_path):
    options = {"bitrate": 15_000, "reduce": 1, "reduce_fps": 1}
    found = extract(io.BytesIO(master), tmp_path / "cut.mctf", **options)
    frames = list(decode(tmp_path / "cut.mctf"))
    assert (found.frames, frames[0][0].shape) == (len(frames), (32, 48)) == (11, (32, 48))
    assert samples(frames) == samples(decoded(master, **options))


@pytest.mark.parametrize(("skip", "frames"), [(0, 1), (6, 5), (19, 9), (9, None)])
def test_seeking_gives_the_same_frames(master, skip, frames):
    expected = decoded(master)[skip:][:frames]
    video = decode(io.BytesIO(master), skip=skip, frames=frames)
    assert video.length == len(expected)
    assert samples(video) == samples(expected)


def test_skipping_everything_is_an_error(master):
    with pytest.raises(DataError, match="no frames left"):
        decode(io.BytesIO(master), skip=LENGTH)


def test_salvage_keeps_the_other_segments_exact():
    master = encoded(make_clip(), tiers=False)
    damaged = bytearray(master)
    damaged[-20] ^= 1
    with pytest.raises(DataError, match="frames 16 to 20"):
        decoded(damaged)
    frames = decoded(damaged, salvage=True)
    assert len(frames) == LENGTH
    assert samples(frames[:16]) == samples(decoded(master)[:16])


def test_a_prefix_in_quality_order_decodes_to_the_whole_clip(master):
    ordered = io.BytesIO()
    extract(io.BytesIO(master), ordered, order="quality")
    frames = decoded(ordered.getvalue()[: len(master) // 2])
    proper = decoded(master, bitrate=info(io.BytesIO(master)).bitrate / 2)
    assert luma_error(frames, make_clip()) < 1.15 * luma_error(proper, make_clip())


def test_a_decoded_video_can_be_encoded_again(master):
    again = encoded(decode(io.BytesIO(master), reduce=1), format=None)
    assert info(io.BytesIO(again)).format == VideoFormat(48, 32, Fraction(30))


def grey(dtype, value=0, shape=(8, 8)):
    return [(np.full(shape, value, dtype),)]


@pytest.mark.parametrize(
    ("frames", "depth", "message"),
    [
        ([], 8, "no frames"),
        (grey(np.uint8) + grey(np.uint8, shape=(8, 9)), 8, "frame 1 needs planes"),
        ([np.zeros((8, 8), np.uint8)], 8, "not 8 planes"),
        (grey(np.float32), 8, "is float32"),
        (grey(np.uint8), 10, "need uint16"),
        (grey(np.uint16, 1024), 10, "more than 10 bits"),
    ],
)
def test_bad_frames_are_refused_and_leave_no_file(tmp_path, frames, depth, message):
    with pytest.raises(DataError, match=message):
        encode(frames, tmp_path / "out.mctf", VideoFormat(8, 8, chroma="mono", depth=depth))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "options",
    [{"format": None}, {"bitrate": 1e5, "lossless": True}, {"bitrate": -1}, {"threads": 0}],
)
def test_senseless_options_are_refused(options):
    with pytest.raises(UsageError):
        encoded(make_clip(1), **options)


def test_the_input_is_never_the_output(master, tmp_path):
    path = tmp_path / "clip.mctf"
    path.write_bytes(master)
    with pytest.raises(UsageError, match="also the input"):
        extract(path, path, reduce=1)
    assert path.read_bytes() == master


def test_a_missing_file_is_a_data_error(tmp_path):
    with pytest.raises(DataError, match="cannot read"):
        info(tmp_path / "absent.mctf")


@pytest.mark.parametrize(
    ("function", "name", "value"),
    [
        *(("extract", name, [9e4]) for name in ("bitrate", "max_bitrate", "psnr", "order")),
        *(("extract", "layers", value) for value in (9e4, "90k,200k", ["90k"], [None])),
        *(("decode", name, "1") for name in ("bitrate", "psnr", "reduce", "frames", "threads")),
        *(("decode", name, v) for name in ("reduce", "reduce_fps", "skip") for v in (None, 1.5)),
        *((function, "source", v) for function in ("decode", "info") for v in (None, b"a", [3])),
        *((f, "output", v) for f in ("extract", "encode") for v in (None, 3, io.StringIO())),
        *(("encode", name, 3j) for name in ("bitrate", "psnr", "threads", "roi", "progress")),
    ],
)
def test_an_argument_of_the_wrong_type_is_a_usage_error(function, name, value):
    source, output = {"source": io.BytesIO(stored(make_segments()))}, {"output": io.BytesIO()}
    clip = {"frames": np.zeros((1, 8, 8), np.uint8)}
    given = {"extract": source | output, "encode": clip | output}.get(function, source)
    with pytest.raises(UsageError, match="must be"):
        getattr(mctfcodec, function)(**given | {name: value})


def test_any_kind_of_number_is_a_rate():
    data = stored(make_segments())
    cut = extracted(data, bitrate=30_000, reduce=1)
    for rate in Fraction(30_000), np.float32(30_000), np.array(30_000):
        assert extracted(data, bitrate=rate, reduce=np.int64(1)) == cut
