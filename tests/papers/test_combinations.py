"""The tools together: what is refused, what inverts exactly, and what comes out of a stream."""

import io
import itertools
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from clips import assert_same_frames, luma_psnr, moving_clip, noise_clip
from coding import faded, parsed
from mctfcodec import decode, encode, extract
from mctfcodec.config.keys import all_keys, build_config
from mctfcodec.config.loading import PRESETS, config_names, load_config
from mctfcodec.config.schema import Config
from mctfcodec.errors import DataError, UsageError
from mctfcodec.motion.field import MAX_VECTOR
from mctfcodec.motion.vector_grids import ref_indices_of, set_vectors
from mctfcodec.pipeline.job import EncodeJob
from mctfcodec.pipeline.stages import Stages
from mctfcodec.tasks import Task, run
from mctfcodec.temporal.block_lifting import BlockPredictor, TransposedUpdate
from mctfcodec.temporal.lifting import analyze, synthesize
from mctfcodec.video_format import VideoFormat

EVERY_TOOL = [
    "temporal.schedule=haar temporal.update=first temporal.predictor=linear motion.precision=8",
    "temporal.schedule=three-band temporal.update=pooled-mean temporal.predictor=nonlinear",
    "temporal.schedule=min-distance temporal.update=median motion.search=exhaustive",
    "temporal.update=inverse-norm motion.model=mesh",
    "temporal.update=mean motion.inverse=independent",
    "temporal.update=unconstrained motion.inverse=joint motion.min_block=32",
    "motion.estimation=unidirectional motion.inverse=collinear",
    "motion.estimation=unidirectional motion.inverse=spline temporal.schedule=three-band",
    "motion.inverse=neighbour motion.precision=1",
    "motion.inverse=nearest temporal.predictor=nonlinear-distinct motion.range=4",
    "motion.estimation=unidirectional motion.inverse=collinear-update",
    "motion.model=mesh motion.inverse=exact temporal.predictor=nonlinear",
]
FORMATS = [
    VideoFormat(35, 21),
    VideoFormat(1, 1),
    VideoFormat(19, 3, chroma="411", depth=10),
    VideoFormat(9, 18, chroma="422", depth=16),
]


def configured(settings):
    return load_config(settings=settings.split())


def encoded(frames, format, config, **options):
    file = io.BytesIO()
    encode(frames, file, format, config=config, **options)
    return file.getvalue()


def decoded(stream, **options):
    return list(decode(io.BytesIO(stream), **options))


def accepted_jobs(format, *names):
    """One level of every combination of these keys' choices that is not refused."""
    allowed = [all_keys()[name].allowed for name in names]
    for values in itertools.product(*(each() if callable(each) else each for each in allowed)):
        config = build_config({"temporal.levels": 1, **dict(zip(names, values, strict=True))})
        with suppress(UsageError):
            yield EncodeJob(format, config)


def assert_inverts(job, random, reach=None):
    """With the motion that random bytes stand for, or with any vectors up to `reach`."""
    stages = Stages.for_job(job)
    lift, schedule = stages.lift, stages.schedule(0, 4)

    def motion(step):
        fields = stages.inherited_motion(step, None, None)
        fields.read(random.bytes(60))
        for field in (fields.field, *getattr(fields, "reverse", {}).values()) if reach else ():
            shape = len(ref_indices_of(field)), *field.sizes.shape, 2
            set_vectors(field, random.integers(-reach, reach, shape, endpoint=True))
        return fields

    clip = noise_clip(job.format, 4)
    frames = {at: Task(stages.canvas.from_samples, frame) for at, frame in enumerate(clip)}
    motions = {step: Task(motion, step) for step in schedule.steps if step.references}
    back = synthesize(schedule.steps, analyze(schedule.steps, frames, motions, lift), motions, lift)
    results = run((Task(stages.canvas.to_samples, back[at]) for at in range(4)), threads=1)
    assert_same_frames(list(results), clip)


MOTION_KEYS = "motion.model", "motion.estimation", "motion.inverse"


def test_every_invertible_combination_reconstructs_perfectly():
    keys = "temporal.schedule", "temporal.predictor", "temporal.update", *MOTION_KEYS
    jobs = list(accepted_jobs(VideoFormat(19, 17, chroma="mono"), *keys))
    random = np.random.default_rng(0)
    assert len(jobs) > 1000
    for job in jobs:
        assert_inverts(job, random)


@pytest.mark.parametrize("reach", [40, 400, MAX_VECTOR])
def test_any_motion_that_a_stream_can_hold(reach):
    random = np.random.default_rng(reach)
    for format in FORMATS:
        for job in accepted_jobs(format, *MOTION_KEYS, "motion.precision"):
            assert_inverts(job, random, reach)


@pytest.mark.parametrize("settings", EVERY_TOOL)
def test_lossless_in_any_format_and_segment(settings):
    config = configured(f"{settings} segment.frames=5")
    for format in FORMATS:
        frames = moving_clip(format, 6) + noise_clip(format, 2)
        assert_same_frames(decoded(encoded(frames, format, config, lossless=True)), frames)


@pytest.mark.parametrize("settings", [*EVERY_TOOL, "jnd.enabled=true"])
def test_cuts_by_rate_size_and_frame_rate(settings):
    format, config = VideoFormat(48, 32), configured(f"{settings} segment.frames=7")
    frames = moving_clip(format, 11)
    stream = encoded(frames, format, config, threads=1)
    assert stream == encoded(frames, format, config, threads=3)
    full = luma_psnr(decoded(stream), frames)
    rate = len(stream) * 8 * float(format.fps) / len(frames) / 2
    assert full > 40 and 22 < luma_psnr(decoded(stream, bitrate=rate), frames) < full
    assert luma_psnr(decoded(stream, reduce=1), [(f[0][::2, ::2],) for f in frames]) > 27

    cut, options = io.BytesIO(), {"bitrate": rate / 2, "reduce": 1, "reduce_fps": 1}
    extract(io.BytesIO(stream), cut, **options)
    assert_same_frames(decoded(cut.getvalue()), decoded(stream, **options))
    assert len(decoded(cut.getvalue())) == (4 if "three-band" in settings else 6)


@pytest.mark.parametrize("name", sorted(set(config_names()) - set(PRESETS)))
def test_each_papers_config_travels_in_the_stream(name):
    format, config = VideoFormat(32, 32), load_config(config=name)
    frames = moving_clip(format, 5)
    stream = encoded(frames, format, config)
    assert luma_psnr(decoded(stream), frames) > 40
    received = Stages.for_stream(parsed(stream)[0]).config
    assert (received.temporal, received.jnd) == (config.temporal, config.jnd)
    assert received.motion == replace(config.motion, search="hierarchical", rate_weight=1, range=0)


@pytest.mark.parametrize("settings", [*EVERY_TOOL, "jnd.enabled=true"])
def test_every_method_follows_a_fade(settings, monkeypatch):
    format, config = VideoFormat(96, 64), configured(f"{settings} segment.scene_cuts=false")
    frames = faded(moving_clip(format, 1) * 5, format)
    lit = len(encoded(frames, format, config))
    monkeypatch.setattr("mctfcodec.motion.search.weight_estimation._NOTICEABLE", 1000)
    assert lit < 0.9 * len(encoded(frames, format, config))


def test_the_default_config_gets_the_fused_kernels():
    lift = Stages.for_job(EncodeJob(FORMATS[0], Config())).lift
    assert (type(lift.predictor), type(lift.updater)) == (BlockPredictor, TransposedUpdate)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ("jnd.enabled=true temporal.update=none", "has none"),
        ("motion.inverse=spline temporal.update=none", "has none"),
        ("motion.inverse=exact", "no exact inverse"),
        ("motion.inverse=collinear", "needs motion.estimation=unidirectional"),
        ("motion.estimation=unidirectional", "must be one of collinear"),
        ("motion.estimation=unidirectional motion.inverse=nearest motion.model=mesh", "must lie"),
        ("motion.model=mesh motion.search=exhaustive", "hexagonal"),
        ("motion.model=mesh motion.min_block=32", "every 16 pixels"),
        ("temporal.update=mode", "median"),
    ],
)
def test_senseless_combinations_are_refused_with_the_reason(settings, reason):
    with pytest.raises(UsageError, match=reason):
        encoded(noise_clip(FORMATS[1], 1), FORMATS[1], configured(settings))


def test_the_jnd_limit_stays_out_of_lossless_streams():
    config = configured("jnd.enabled=true")
    with pytest.raises(UsageError, match="cannot be lossless"):
        encoded(noise_clip(FORMATS[1], 1), FORMATS[1], config, lossless=True)
    header = EncodeJob(FORMATS[1], config).header_of()
    with pytest.raises(DataError, match="cannot be lossless"):
        Stages.for_stream(replace(header, tools={**header.tools, "lossless": "true"}))
