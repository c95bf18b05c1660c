"""What programs may rely on. These lists may grow, but nothing leaves them or moves."""

import inspect
import json

import click
import pytest

import mctfcodec
from clips import moving_clip, save
from mctfcodec.cli.group import mctfcodec as program
from mctfcodec.config.keys import all_keys

# Parameters before the * may be given by position. Those of a class are its attributes too.
CALLABLES = {
    "encode": "frames output format * bitrate psnr lossless tiers roi config threads scheduler"
    " progress",
    "decode": "source * bitrate psnr reduce reduce_fps skip frames threads salvage",
    "extract": "source output * bitrate psnr reduce reduce_fps order layers max_bitrate tiers",
    "info": "source * verify",
    "load_config": "preset config settings * tune",
    "open_video": "source * size fps pix_fmt skip frames keep_rgb lossless track tags",
    "write_video": "video target * inputs pix_fmt audio audio_start audio_track video_track",
    "update_rule": "name * pooled",
    "predictor": "name *",
    "Config": "segment temporal jnd motion spatial master *",
    "Video": "format frames length reread * inputs",
    "VideoFormat": "width height fps chroma depth siting interlace aspect color_range"
    " matrix primaries transfer mastering_display light_levels from_rgb *",
    "StreamInfo": "format frames segments size order tools offers tiers version *",
    "Offer": "reduce reduce_fps width height fps min_bitrate max_bitrate qualities *",
    "Quality": "bitrate psnr *",
    "decompose": "frames format * bitrate config threads",
    "reconstruct": "decomposition * threads",
    "Reader": "source * rgb bitrate psnr reduce reduce_fps threads cache_bytes",
    "compare": "source other format * vmaf",
    "Comparison": "format mse ssim vmaf *",
    "Scores": "psnr ssim *",
    "bd_rate": "anchor test *",
    "motion_estimator": "name * refine",
    "TemporalPicture": "frame level references planes vectors weights *",
    "Region": "area strength *",
    "Tier": "width height size *",
}
OTHER_NAMES = "CodecError DataError UsageError Frame Decomposition ImageioPlugin"

CLIP = "--size --fps --pix-fmt --skip --frames --track"
TAGS = "--matrix --range --primaries --transfer --siting --mastering-display --light-levels"
CUT = "-o --output --bitrate --psnr --reduce --reduce-fps"
FLAGS = {
    "encode": f"-o --output {CLIP} --bitrate --lossless --preset --config --set --threads"
    f" --scheduler --plugin --tiers --tune --psnr --roi --keyint {TAGS}",
    "extract": f"{CUT} --max-bitrate --order --layers --tiers",
    "decode": f"{CUT} --skip --frames --threads --salvage --plugin --pix-fmt {TAGS}"
    " --audio --audio-start --audio-track --video-track",
    "play": "--against --bitrate --reduce --reduce-fps --skip --loop --plugin --threads",
    "info": "--json --verify --pictures",
    "compare": "--size --fps --pix-fmt --frames --json --vmaf",
    "rd": f"{CLIP} --config --against --bitrates --csv --plot --plugin --ladder --tune --vmaf"
    " --set",
    "analyze": f"-o --output {CLIP} --config --set --threads --json --plugin --npz",
    "demo": "",
    "compile": "--pix-fmt --threads",
}
KEYS = {
    "segment": "frames scene_cuts borders graphics",
    "temporal": "schedule levels predictor update ceiling gain_power",
    "jnd": "enabled strength tuning window",
    "motion": "model estimation inverse precision min_block overlap search effort rate_weight"
    " range coder max_dip",
    "spatial": "layers chroma_weight restoration detail_weight wavelet rdo aq_strength"
    " chroma_filter",
    "master": "tiers",
}
JSON_FIELDS = {
    "info master.mctf": {
        "": "format frames segments size order tools offers tiers version bitrate",
        "format": CALLABLES["VideoFormat"].removesuffix("*"),
        "offers": CALLABLES["Offer"].removesuffix("*"),
        "tiers": CALLABLES["Tier"].removesuffix("*"),
    },
    "info master.mctf --pictures": {
        "pictures": "tier frame level references motion texture",
        "levels": "tier level pictures motion texture",
    },
    "compare clip.y4m clip.y4m": {
        "": "frames psnr ssim vmaf per_frame",
        "psnr": "y u v all",
        "ssim": "y u v all",
        "per_frame": "psnr ssim vmaf",
    },
    "analyze clip.y4m --config song-jnd": {
        "": "pairs distances mismatch",
        "pairs": "level frame reference unconnected connected multiply_connected"
        " invertibility_error",
        "distances": "mean second_moment maximum",
        "mismatch": "rms_error largest_error",
    },
}


def test_names():
    assert set(mctfcodec.__all__) == {*CALLABLES, *OTHER_NAMES.split()}
    assert all(getattr(mctfcodec, name) for name in mctfcodec.__all__)
    assert not hasattr(mctfcodec, "Plan")


@pytest.mark.parametrize("name", CALLABLES)
def test_parameters(name):
    parameters = inspect.signature(getattr(mctfcodec, name)).parameters.values()
    positional, keywords = (part.split() for part in CALLABLES[name].split("*"))
    assert [p.name for p in parameters if p.kind != p.KEYWORD_ONLY] == positional
    assert {p.name for p in parameters if p.kind == p.KEYWORD_ONLY} == set(keywords)


def test_flags():
    context = click.Context(program)
    assert set(program.list_commands(context)) == set(FLAGS)
    for name, flags in FLAGS.items():
        options = [p for p in program.get_command(context, name).params if p.opts[0][0] == "-"]
        assert {flag for option in options for flag in option.opts} == set(flags.split()), name


def test_config_keys():
    keys = {f"{section}.{key}" for section, names in KEYS.items() for key in names.split()}
    assert set(all_keys()) == keys


@pytest.mark.parametrize("line", JSON_FIELDS)
def test_json_fields(cli, tmp_path, line):
    format = mctfcodec.VideoFormat(32, 32)
    save(tmp_path / "clip.y4m", format, moving_clip(format, 2))
    cli("encode clip.y4m -o master.mctf")
    whole = json.loads(cli(line, "--json").out)
    for name, fields in JSON_FIELDS[line].items():
        part = whole[name] if name else whole
        assert set(part[0] if isinstance(part, list) else part) == set(fields.split()), name
