"""A researcher's own update rules and predictors."""

import io
import os
import re
import subprocess
import sys
from pathlib import Path
from types import ModuleType, SimpleNamespace

import numpy as np
import pytest

import mctfcodec
from clips import assert_same_frames, load, moving_clip, noise_clip, save
from coding import as_graphic, decoded, encoded, parsed
from mctfcodec import DataError, UsageError, VideoFormat
from mctfcodec.config.plugin_tools import required_plugins
from mctfcodec.plugins import registry
from mctfcodec.plugins.fingerprint import fingerprint

FORMAT = VideoFormat(48, 32)
FRAMES = moving_clip(FORMAT, 3) + noise_clip(FORMAT, 2)
RULE = """\
import mctfcodec

@mctfcodec.update_rule("mine")
def mine(connections):
    return {}
"""
DIVISOR = 2


@pytest.fixture(autouse=True)
def forget(monkeypatch):
    """No plug-in outlives its test. Calling this forgets them sooner."""

    def forget():
        monkeypatch.setattr(registry, "_registered", {key: {} for key in registry.KINDS})

    forget()
    return forget


@pytest.fixture
def clip(tmp_path):
    return save(tmp_path / "clip.y4m", FORMAT, FRAMES)


def codewords(settings, **options):
    _, (segment,) = parsed(
        encoded(FRAMES, FORMAT, f"segment.scene_cuts=false {settings}", **options)
    )
    return segment.pictures


def test_the_manuals_examples_are_lossless_from_the_command_line(cli, clip, forget):
    page = (Path(__file__).parents[1] / "docs/plugins.md").read_text("utf-8")
    Path("mine.py").write_text(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[0])
    tools = "--set temporal.update=smallest --set temporal.predictor=sharpened"
    cli(f"encode clip.y4m -o a.mctf --lossless {tools} --plugin mine.py")
    forget()
    cli("extract a.mctf --reduce-fps 1 -o b.mctf")
    refusal = cli("decode a.mctf -o a.y4m", status=1).err
    assert "update rule 'smallest'" in refusal and "--plugin" in refusal
    assert "warning" not in cli("decode a.mctf -o a.y4m --plugin mine.py").err
    assert_same_frames(load("a.y4m")[1], FRAMES)


def test_a_plugin_is_run_as_a_built_in_rule_is():
    mctfcodec.update_rule("mine")(lambda connections: connections[0].residual)
    assert codewords("temporal.update=mine") == codewords("temporal.update=first")


def test_a_pooled_rule_sees_both_frames_at_once():
    def mean(connections):
        return np.floor(np.array([each.residual for each in connections]).mean() + 0.5)

    mctfcodec.update_rule("mine", pooled=True)(mean)
    settings = "temporal.ceiling=fixed motion.search=exhaustive motion.rate_weight=0"
    mine, pooled, apart = (
        codewords(f"{settings} temporal.update={rule}") for rule in ("mine", "pooled-mean", "mean")
    )
    assert mine == pooled != apart


def test_a_sweep_over_closures_sweeps():
    def scaled(eighths):
        mctfcodec.predictor("mine")(lambda plain, around: plain * eighths // 8)
        return codewords("temporal.predictor=mine")

    assert scaled(7) != scaled(8) == codewords("")


def divided(value):
    return value // DIVISOR


def test_a_sweep_over_a_helpers_global_sweeps_and_changes_the_version(monkeypatch, notices):
    mctfcodec.update_rule("mine")(lambda connections: divided(connections[0].residual))
    stream = encoded(FRAMES, FORMAT, "temporal.update=mine", lossless=True)
    monkeypatch.setitem(globals(), "DIVISOR", 3)
    assert any((a[0] != b[0]).any() for a, b in zip(decoded(stream), FRAMES, strict=True))
    assert "was made with version" in notices.text


def test_an_edited_file_is_run_anew(cli, clip):
    for name, divisor in ("a", 2), ("b", 3):
        Path("mine.py").write_text(RULE.format(f"connections[0].residual // {divisor}"))
        cli(f"encode clip.y4m -o {name}.mctf --set temporal.update=mine --plugin mine.py")
    assert parsed(Path("a.mctf").read_bytes())[1] != parsed(Path("b.mctf").read_bytes())[1]
    assert "was made with version" in cli("decode a.mctf -o a.y4m --plugin mine.py").err


def test_the_version_ignores_comments_and_nothing_else(tmp_path):
    def version(body, table="np.arange(2000)"):
        path, scope = tmp_path / f"{len(list(tmp_path.iterdir()))}.py", {}
        path.write_text(f"import numpy as np\nTABLE = {table}\ndef f(x):\n    {body}\n")
        exec(compile(path.read_text(), str(path), "exec"), scope)
        return fingerprint(scope["f"])

    assert version("return TABLE[x]") == version("return  TABLE[x]  # as it is")
    assert version("return TABLE[x]") != version("return TABLE[-x]")
    changed = "np.where(np.arange(2000) == 1000, 0, np.arange(2000))"
    assert version("return TABLE[x]") != version("return TABLE[x]", changed)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (
            RULE.format("open('x').read()"),
            r"cannot compile the update rule 'mine': mine.py, line 5",
        ),
        (RULE.format("connections[0].colour"), r"mine.py, line 3: no such field: 'colour'"),
        (RULE.format("None"), r"cannot compile the update rule 'mine': mine.py, line 3"),
        (RULE.format("connections[9].residual"), r"\(mine.py, line 3\) failed: IndexError"),
        (RULE.format("("), r"mine.py, line 5: SyntaxError"),
        ("\nimport absent", r"mine.py, line 2: ModuleNotFoundError"),
        (RULE.replace('"mine"', '"mean"'), r"line 3: the update rule 'mean' is built in"),
        (RULE.replace('("mine")', ""), r"line 3: the update rule needs a name"),
        ("", r"must be one of transpose"),
        (None, r"cannot read the plug-in mine.py"),
    ],
)
def test_a_bad_plugin_gets_one_line(cli, clip, source, message):
    if source is not None:
        Path("mine.py").write_text(source)
    line = "encode clip.y4m -o a.mctf --set temporal.update=mine --plugin mine.py"
    assert re.search(message, cli(line, status=2).err.splitlines()[-1])
    assert not Path("a.mctf").exists()


def test_only_a_function_can_be_registered():
    with pytest.raises(UsageError, match="must be a function"):
        mctfcodec.predictor("mine")(3)


def test_rd_and_analyze_take_a_plugin(cli, clip, forget):
    Path("mine.py").write_text(RULE.format("0"))
    Path("mine.toml").write_text("temporal.update = 'mine'")
    assert "mine.toml" in cli("rd clip.y4m --config mine.toml --bitrates 90k --plugin mine.py").out
    forget()
    assert "unconnected" in cli("analyze clip.y4m --config mine.toml --plugin mine.py").out


def test_a_stream_that_names_a_module_does_not_import_it(tmp_path, monkeypatch, forget):
    (tmp_path / "bystander.py").write_text("")
    monkeypatch.syspath_prepend(tmp_path)
    mctfcodec.update_rule("bystander")(lambda connections: 0)
    stream = encoded(FRAMES, FORMAT, "temporal.update=bystander")
    forget()
    with pytest.raises(DataError, match="'bystander', which is a plug-in"):
        decoded(stream)
    assert "bystander" not in sys.modules


def test_an_installed_package_registers_through_its_entry_point(tmp_path, clip):
    (tmp_path / "my_rules.py").write_text(RULE.format("connections[0].residual // 2"))
    (info := tmp_path / "my_rules-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: my-rules\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[mctfcodec.plugins]\na = my_rules\nb = broken\n")
    for line in (
        "encode clip.y4m -o a.mctf --lossless --set temporal.update=mine",
        "decode a.mctf -o a.y4m",
    ):
        done = subprocess.run(
            [sys.executable, "-m", "mctfcodec", *line.split()],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(tmp_path)},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0 and "plug-in broken is left out" in done.stderr, done.stderr
    assert_same_frames(load(tmp_path / "a.y4m")[1], FRAMES)


def imported(tmp_path, monkeypatch, source):
    """Return a new module `weights`, as a file of the user's would give it."""
    (path := tmp_path / f"{len(list(tmp_path.iterdir()))}.py").write_text(source)
    module = ModuleType("weights")
    exec(compile(source, str(path), "exec"), vars(module))
    monkeypatch.setitem(globals(), "weights", module)
    return module


WEIGH = "import numba\nBY = 2\n@numba.njit\ndef weigh(r):\n    return r // {}\n"


def weighed(connections):
    return weights.weigh(connections[0].residual)  # noqa: F821


def test_an_edit_in_another_module_changes_the_version(tmp_path, monkeypatch, notices):
    mctfcodec.update_rule("mine")(weighed)
    module = imported(tmp_path, monkeypatch, WEIGH.format("BY"))
    assert module.weigh(8) == 4  # Numba now holds on to the old constant.
    module.BY = 3
    stream = encoded(FRAMES, FORMAT, "temporal.update=mine", lossless=True)
    imported(tmp_path, monkeypatch, WEIGH.format("BY").replace("2", "3"))
    assert_same_frames(decoded(stream), FRAMES)
    assert "version" not in notices.text
    imported(tmp_path, monkeypatch, WEIGH.format("-BY").replace("2", "3"))
    mctfcodec.decode(io.BytesIO(stream))
    assert "was made with version" in notices.text


def test_a_version_of_eight_digits_still_matches(tmp_path, monkeypatch, notices):
    mctfcodec.update_rule("mine")(weighed)
    imported(tmp_path, monkeypatch, WEIGH.format(2))
    version = registry.plugin_named(registry.UPDATE, "mine").version
    required_plugins({"temporal.update": "mine", "temporal.update.version": version[:8]})
    assert len(version) == 16 and not notices.text


def test_a_rule_that_makes_something_of_nothing_is_lossless():
    mctfcodec.update_rule("mine")(lambda connections: connections[0].residual + 64)
    frames = FRAMES[:1] * 9 + FRAMES[1:3]
    stream = encoded(frames, FORMAT, "temporal.update=mine", lossless=True)
    assert_same_frames(decoded(stream), frames)


def test_a_decode_keeps_the_values_that_it_began_with(monkeypatch):
    table, whole = np.array([1]), np.int64
    mctfcodec.update_rule("mine")(
        lambda connections: whole(divided(connections[0].residual)) * table[0]
    )
    stream = encoded(FRAMES, FORMAT, "temporal.update=mine", lossless=True)
    video = mctfcodec.decode(io.BytesIO(stream))
    monkeypatch.setitem(globals(), "DIVISOR", 3)
    table[0] = -1
    assert_same_frames(list(video), FRAMES)


def test_a_predictor_does_not_give_graphics_an_update():
    mctfcodec.predictor("mine")(lambda plain, around: plain)
    frames = as_graphic(moving_clip(FORMAT, 4), FORMAT)
    plain, mine = (encoded(frames, FORMAT, each) for each in ("", "temporal.predictor=mine"))
    (theirs,), (ours,) = parsed(plain)[1], parsed(mine)[1]
    assert ours.settings[1] == 1 and ours.pictures == theirs.pictures
    assert_same_frames(decoded(mine), decoded(plain))


def test_a_rule_learns_its_level_and_plane():
    def rule(connections, subject):
        return 64 * subject.level * (subject.plane != 1)

    mctfcodec.update_rule("mine")(rule)
    frames = noise_clip(FORMAT, 1)
    frames += [(frames[0][0] ^ 1, *frames[0][1:])] * 3 + frames
    settings = "temporal.update=mine temporal.levels=2 temporal.schedule=haar"
    config = mctfcodec.load_config(settings=settings.split())
    low = mctfcodec.decompose(frames[:4], FORMAT, config=config).pictures[0]
    changes = [np.median(ours - own) for ours, own in zip(low.planes, frames[0], strict=True)]
    assert changes == [1 + 2, 0, 1 + 2]


def test_a_rule_reads_its_reference_and_is_then_not_lossless():
    mctfcodec.update_rule("mine")(lambda connections, subject, around: around[4, 5] // 32)
    config = mctfcodec.load_config(settings=["temporal.update=mine", "temporal.ceiling=fixed"])
    low = mctfcodec.decompose(FRAMES[:2], FORMAT, config=config).pictures[0]
    luma = FRAMES[0][0].astype(int)
    expected = ((luma[8:-8, 9:-7] - 128 + 1) >> 1) / 32
    assert np.array_equal((low.planes[0] - luma)[8:-8, 8:-8], expected)
    with pytest.raises(UsageError, match="cannot be lossless"):
        encoded(FRAMES, FORMAT, "temporal.update=mine", lossless=True)


def constant_flow(x, y):
    return lambda frame, reference: np.broadcast_to([x, y], (*frame.shape, 2))


def test_an_estimators_vectors_are_coded_and_need_no_plugin(forget):
    mctfcodec.motion_estimator("mine", refine=False)(constant_flow(2.25, -900))
    config = mctfcodec.load_config(settings=["motion.search=mine", "motion.min_block=16"])
    pictures = mctfcodec.decompose(FRAMES[:3], FORMAT, config=config).pictures
    assert all((each.vectors == [2.25, -900]).all() for each in pictures)
    stream = encoded(FRAMES, FORMAT, "motion.search=mine", lossless=True)
    forget()
    assert_same_frames(decoded(stream), FRAMES)


def test_an_estimator_seeds_the_search_with_motion_out_of_its_reach():
    wide = np.random.default_rng(0).integers(256, size=(32, 1100), dtype=np.uint8)
    images, seen = np.stack([wide[:, :700], wide[:, 400:]]), []

    @mctfcodec.motion_estimator("mine")
    def mine(frame, reference):
        seen.append(np.array_equal(np.stack([reference, frame]), images))
        return constant_flow(401, 0)(frame, reference)

    def found(search):
        settings = [f"motion.search={search}", "segment.scene_cuts=false"]
        parts = mctfcodec.decompose(images, config=mctfcodec.load_config(settings=settings))
        return np.median(parts.pictures[1].vectors[0, :, :32, 0])

    assert found("hierarchical") != found("mine") == 400 and seen[0]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda frame, reference: frame, r"must give \(32, 48, 2\), not \(32, 48\)"),
        (constant_flow(0, np.nan), "not finite"),
        (lambda frame: 0, "the motion estimator 'mine' failed: TypeError"),
    ],
)
def test_a_bad_estimator_is_named(function, message):
    mctfcodec.motion_estimator("mine")(function)
    with pytest.raises(UsageError, match=message):
        encoded(FRAMES, FORMAT, "motion.search=mine")


def test_a_snapshot_can_go_to_a_cluster(tmp_path, monkeypatch):
    cloudpickle = pytest.importorskip("cloudpickle")
    mctfcodec.update_rule("mine")(weighed)
    module = imported(tmp_path, monkeypatch, WEIGH.format("BY"))
    monkeypatch.setitem(sys.modules, "weights", module)
    sent = cloudpickle.dumps(registry.plugin_named(registry.UPDATE, "mine"))
    module.BY = 4
    assert cloudpickle.loads(sent).function([SimpleNamespace(residual=8)]) == 4


def test_rd_sets_a_key_in_every_config(cli, clip):
    def table(more):
        return cli(f"rd clip.y4m --no-vmaf --bitrates 90k {more}").out.replace("a.toml", "medium")

    Path("a.toml").write_text("temporal.levels = 0")
    assert table("") != table("--set temporal.levels=0") == table("--config a.toml")
