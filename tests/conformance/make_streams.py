"""Adds the conformance streams that are missing, with the hashes of their decoded samples.

    cd tests && python -m conformance.make_streams

A stream and its hash say what the format means, so neither is ever replaced. To cover a new tool,
add a recipe under a new name.
"""

import hashlib
import io
import json
import shutil
import tempfile
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from clips import moving_clip, noise_clip, raw_bytes
from coding import as_graphic, encoded, faded, framed, parsed, rate_of
from mctfcodec import Region, VideoFormat, decode, extract
from mctfcodec.stream.syntax.header import Layout, write_header

FOLDER = Path(__file__).parent
HASHES = FOLDER / "hashes.json"
SMALL = VideoFormat(40, 24)
TAGGED = VideoFormat(
    40, 24, Fraction(30000, 1001), "420", 8, "mpeg2", "t", Fraction(12, 11), "full", 1, 1, 1
)


@dataclass
class Recipe:
    settings: str = ""
    format: VideoFormat = SMALL
    frames: int = 7
    lossless: bool = False
    fades: bool = False
    fractions: tuple[float, ...] = (0.4,)  # of the master's rate; several make layers
    cuts: dict = field(default_factory=dict)  # more for `extract`
    kept: float = 1  # of the file
    tiers: bool = False
    graphic: bool = False
    bars: tuple[int, ...] = (0, 0, 0, 0)
    spare_bits: int = 0  # of the format's depth, which the samples do not use
    roi: tuple[str | Region, ...] = ()
    weight_block: int = 0  # put in the header, for a size that the encoder would not choose here


def tools(settings, **options):
    """Short for a recipe whose `temporal.` and `motion.` keys are written `t.` and `m.`."""
    prefixes = {"t": "temporal", "m": "motion"}
    pairs = (setting.split(".", 1) for setting in settings.split())
    return Recipe(" ".join(f"{prefixes.get(a, a)}.{b}" for a, b in pairs), **options)


RECIPES = {
    "default": Recipe(format=VideoFormat(136, 72), frames=9, fractions=(0.15,)),
    "uncut": Recipe(format=TAGGED, frames=4, fractions=()),
    "one-sample": Recipe(format=VideoFormat(1, 1), frames=1, fractions=()),
    "deep-in-time": Recipe(format=VideoFormat(16, 16), frames=70, fractions=(0.2,)),
    "deep-in-space": Recipe(format=VideoFormat(520, 512), frames=2, fractions=(0.01,)),
    "fade": Recipe(format=VideoFormat(72, 64), fractions=(0.2,), fades=True),
    "fade-16": Recipe(format=VideoFormat(72, 64, depth=16), fractions=(0.2,), fades=True),
    # Sample formats.
    "422-10": Recipe(format=VideoFormat(37, 21, chroma="422", depth=10)),
    "444-12": Recipe(format=VideoFormat(21, 19, chroma="444", depth=12)),
    "411-9": Recipe(format=VideoFormat(45, 17, chroma="411", depth=9)),
    "mono-16": Recipe(format=VideoFormat(33, 25, chroma="mono", depth=16)),
    "lossless-8": Recipe(format=VideoFormat(19, 13), lossless=True, fractions=()),
    "lossless-16": Recipe(format=VideoFormat(11, 9, depth=16), lossless=True, fractions=()),
    # Cuts.
    "lossless-cut": Recipe(lossless=True, fractions=(0.2,)),
    "lossless-half-size": Recipe(lossless=True, fractions=(0.2,), cuts={"reduce": 1}),
    "half-size": Recipe(format=VideoFormat(75, 41, depth=14), fractions=(0.2,), cuts={"reduce": 1}),
    "sixteenth-size": Recipe("spatial.layers=4", VideoFormat(136, 72), cuts={"reduce": 4}),
    "half-frame-rate": Recipe("segment.frames=5", frames=12, cuts={"reduce_fps": 1}),
    "every-cut": Recipe("segment.frames=19", frames=40, cuts={"reduce": 2, "reduce_fps": 4}),
    "dropped-motion": Recipe(format=VideoFormat(136, 72), frames=17, fractions=(0.006,)),
    "layers": Recipe("segment.frames=4", fractions=(0.15, 0.3, 0.5)),
    "quality-order": Recipe("segment.frames=4", cuts={"order": "quality"}),
    "quality-order-truncated": Recipe("segment.frames=4", cuts={"order": "quality"}, kept=0.6),
    "truncated": Recipe("segment.frames=4", kept=0.8),
    # Tools.
    "no-lifting": tools("t.levels=0 spatial.layers=0 spatial.restoration=false", fractions=(0.2,)),
    "no-update": tools("t.update=none t.levels=2 m.overlap=0 m.precision=1 m.min_block=64"),
    "wide-overlap": tools("m.overlap=8 m.precision=8 spatial.chroma_weight=50 spatial.layers=1"),
    "narrow-overlap": tools("m.overlap=2 m.precision=2 m.min_block=16 spatial.layers=2"),
    "haar-first-linear": tools("t.schedule=haar t.update=first t.predictor=linear"),
    "three-band-pooled-nonlinear": tools(
        "t.schedule=three-band t.update=pooled-mean t.predictor=nonlinear",
        frames=11,
        cuts={"reduce_fps": 1},
    ),
    "min-distance-median": tools("t.schedule=min-distance t.update=median", frames=16),
    "mesh-inverse-norm": tools("m.model=mesh t.update=inverse-norm"),
    "mesh-exact": tools("m.model=mesh m.inverse=exact", cuts={"reduce": 1}),
    "independent-mean": tools("m.inverse=independent t.update=mean"),
    "joint-unconstrained": tools("m.inverse=joint t.update=unconstrained m.min_block=32"),
    "collinear": tools("m.estimation=unidirectional m.inverse=collinear"),
    "unidirectional-spline": tools("m.estimation=unidirectional m.inverse=spline"),
    "neighbour": tools("m.inverse=neighbour"),
    "nearest": tools("m.inverse=nearest"),
    "jnd": tools("jnd.enabled=true jnd.strength=6.5 jnd.tuning=50 jnd.window=5"),
    # Format 2.
    "2-master": Recipe("segment.frames=3", VideoFormat(72, 64), frames=4, fractions=(), tiers=True),
    "2-half-size-tier": Recipe(
        format=VideoFormat(75, 67), fractions=(0.1,), cuts={"reduce": 1}, tiers=True
    ),
    "2-low-band-of-a-tier": Recipe(
        format=VideoFormat(75, 67), fractions=(0.05,), cuts={"reduce": 2}, tiers=True
    ),
    "2-graphic": Recipe(format=VideoFormat(73, 45), fractions=(0.3,), graphic=True),
    "2-graphic-half-size": Recipe(format=VideoFormat(73, 45), cuts={"reduce": 1}, graphic=True),
    "2-graphic-lossless": Recipe(frames=3, lossless=True, fractions=(), graphic=True),
    "2-borders": Recipe(format=VideoFormat(72, 64, depth=10), fractions=(0.2,), bars=(8, 6, 4, 2)),
    "2-borders-quarter-size": Recipe(
        format=VideoFormat(72, 64), fractions=(0.1,), cuts={"reduce": 2}, bars=(6, 10, 2, 0)
    ),
    "2-fixed-ceiling": tools("t.ceiling=fixed t.predictor=nonlinear-distinct"),
    "2-collinear-update": tools("m.estimation=unidirectional m.inverse=collinear-update"),
    "2-transpose-auto": tools("t.update=transpose-auto"),
    "2-transpose-auto-graphic": tools("t.update=transpose-auto", graphic=True),
    "2-default": Recipe(format=VideoFormat(136, 72), frames=9, fractions=(0.15,)),
    "2-deep-in-space": Recipe(format=VideoFormat(520, 512), frames=2, fractions=(0.01,)),
    "2-counters-cdf": tools("m.coder=counters spatial.wavelet=cdf", fractions=(0.2,)),
    "2-fade-mesh": tools(
        "m.model=mesh t.update=mean", format=VideoFormat(72, 64), fractions=(0.2,), fades=True
    ),
    "2-chroma-filter": Recipe(format=VideoFormat(75, 41), frames=3, fractions=(0.2,)),
    "2-adaptive": Recipe("spatial.aq_strength=2", VideoFormat(100, 70), frames=9, fractions=(0.1,)),
    "2-region": Recipe(
        format=VideoFormat(45, 41, depth=12), frames=9, fractions=(0.1,), roi=("20x9+3+17:24",)
    ),
    "2-region-half-size": Recipe(fractions=(0.2,), cuts={"reduce": 1}, roi=("16x8+8+8",)),
    "2-region-long-map": Recipe(  # Its coded map is over 255 bytes.
        format=VideoFormat(248, 200, chroma="mono"),
        frames=1,
        fractions=(0.05,),
        roi=(Region(np.random.default_rng(0).random((25, 31)), 24),),
    ),
    "2-region-16-borders": Recipe(
        format=VideoFormat(72, 64, chroma="422", depth=10),
        frames=5,
        fractions=(0.1,),
        bars=(8, 6, 4, 2),
        roi=("24x16+8+8",),
        weight_block=16,
    ),
    "2-region-64": Recipe(
        format=VideoFormat(136, 72, chroma="411"),
        frames=3,
        fractions=(0.05,),
        roi=("16x8+8+0",),
        weight_block=64,
    ),
    "2-region-graphic": Recipe(frames=5, graphic=True, roi=("16x8+8+8",)),
    "2-error-depth": Recipe(format=VideoFormat(40, 24, depth=12), fractions=(0.2,)),
    "2-spare-bits": Recipe(format=VideoFormat(40, 24, depth=16), fractions=(0.3,), spare_bits=8),
}


def clip(format, count):
    """Two textures that slide apart, and in one frame a flat corner that nothing predicts."""
    left = moving_clip(format, count, seed=0, speed=(1.25, 0.5))
    right = moving_clip(format, count, seed=1, speed=(-2.5, 0.75))
    for time, frame in enumerate(zip(left, right, noise_clip(format, count), strict=True)):
        planes = []
        for a, b, noise in zip(*frame, strict=True):
            y, x = np.indices(a.shape) / np.reshape(a.shape, (2, 1, 1))
            plane = np.where(x + y / 4 < 0.6, a, b) ^ (noise >> (format.depth - 2))
            if time == 3:
                plane[(x < 0.45) & (y < 0.7)] = 7 << (format.depth - 3)
            planes.append(plane)
        yield tuple(planes)


def make(name, recipe, folder):
    """Write a recipe's files into an empty folder."""
    frames, path = list(clip(recipe.format, recipe.frames)), folder / f"{name}.mctf"
    frames = faded(frames, recipe.format) if recipe.fades else frames
    frames = as_graphic(frames, recipe.format) if recipe.graphic else frames
    frames = framed(frames, recipe.format, recipe.bars, blend=0.25)
    frames = [tuple(plane >> recipe.spare_bits for plane in frame) for frame in frames]
    settings = f"segment.scene_cuts=false {recipe.settings}"
    master = encoded(
        frames,
        recipe.format,
        settings,
        lossless=recipe.lossless,
        tiers=recipe.tiers,
        roi=recipe.roi,
    )
    rates = [fraction * rate_of(master, recipe.format, frames) for fraction in recipe.fractions]
    rate = {"layers": rates} if len(rates) > 1 else {"bitrate": next(iter(rates), None)}
    extract(io.BytesIO(master), path, **rate, **recipe.cuts)
    if recipe.weight_block:
        header, _ = parsed(data := path.read_bytes())
        other = replace(header, tools={**header.tools, "region_weights": str(recipe.weight_block)})
        path.write_bytes(data.replace(*(write_header(each, Layout()) for each in (header, other))))
    if recipe.kept < 1:
        path.write_bytes(path.read_bytes()[: int(recipe.kept * path.stat().st_size)])


def files_of(name):
    """A stream, or a base and its enhancement files."""
    return sorted(FOLDER.glob(f"{name}.*mctf"))


def fingerprint(name):
    """The shape of the decoded clip, and the SHA-256 of its samples as raw little-endian YUV."""
    video = decode(files_of(name))
    frames, format = list(video), video.format
    return {
        "format": f"{format.width}x{format.height} {format.chroma} {format.depth} {format.fps}",
        "frames": len(frames),
        "sha256": hashlib.sha256(raw_bytes(frames)).hexdigest(),
    }


def main():
    hashes = json.loads(HASHES.read_text()) if HASHES.exists() else {}
    for name, recipe in RECIPES.items():
        if name in hashes or files_of(name):
            continue
        with tempfile.TemporaryDirectory() as folder:
            make(name, recipe, Path(folder))
            for path in Path(folder).iterdir():
                shutil.copy(path, FOLDER)
        hashes[name] = fingerprint(name)
        HASHES.write_text(json.dumps(hashes, indent=2) + "\n")
        print(f"added {name}: {sum(path.stat().st_size for path in files_of(name))} bytes")


if __name__ == "__main__":
    main()
