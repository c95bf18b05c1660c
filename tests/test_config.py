from dataclasses import replace

import pytest

from mctfcodec.config.keys import Key, all_keys, validate
from mctfcodec.config.loading import config_names, load_config
from mctfcodec.config.schema import Config
from mctfcodec.config.tools import config_from_tools, tools_of
from mctfcodec.errors import DataError, UsageError

TOML = '# café\n[motion]\neffort = 1\n\n[temporal]\nschedule = "haar"\n'


def test_the_defaults_are_the_medium_preset():
    assert load_config() == Config()


@pytest.mark.parametrize("name", config_names())
def test_every_bundled_config_loads_by_name(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    config = load_config(config=name)
    validate(config)
    assert (config == Config()) == (name == "medium")


def test_every_default_is_allowed():
    for key in all_keys().values():
        replace(key, default=None).check(key.default)


def test_settings_beat_the_file_which_beats_the_preset(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(TOML, encoding="utf-8")
    assert load_config("slow").motion.effort > Config().motion.effort
    assert load_config("slow", path).motion.effort == 1
    config = load_config("slow", path, ["motion.effort = 3", "segment.scene_cuts=False"])
    assert (config.motion.effort, config.segment.scene_cuts) == (3, False)
    assert config.temporal.schedule == "haar"


def test_settings_may_be_a_mapping():
    expected = load_config(settings=["motion.effort=3"])
    assert load_config(settings={"motion.effort": 3}) == expected
    assert load_config(settings={"motion": {"effort": "3"}}) == expected


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_files_saved_on_windows_read_the_same(tmp_path, encoding):
    path = tmp_path / "windows.toml"
    path.write_bytes(TOML.replace("\n", "\r\n").encode(encoding))
    assert load_config(config=path) == load_config(
        settings=["motion.effort=1", "temporal.schedule=haar"]
    )


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("motion.efort=1", "nearest is motion.effort"),
        ("effort=1", "nearest is motion.effort"),
        ("motion.effort", "section.key=value"),
        ("motion.effort=99", "from 0 to"),
        ("motion.effort=1.5", "whole number"),
        ("motion.precision=3", "one of 1, 2, 4"),
        ("motion.rate_weight=nan", "not nan"),
        ("segment.scene_cuts=maybe", "true or false"),
    ],
)
def test_a_bad_setting_is_explained(setting, message):
    with pytest.raises(UsageError, match=message):
        load_config(settings=[setting])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (b"[motion]\neffort = \n", "line 2"),
        (b"[motion]\neffort = true\n", "whole number"),
        (b"[motoin]\neffort = 1\n", "nearest is motion.effort"),
        (b"a = " + b"[" * 5000, "not valid TOML"),
        (b"\n# caf\xe9\n", "line 2 is not UTF-8"),
    ],
    ids=["syntax", "type", "section", "nesting", "code page"],
)
def test_a_bad_file_is_named_and_explained(tmp_path, text, message):
    path = tmp_path / "bad.toml"
    path.write_bytes(text)
    with pytest.raises(UsageError, match=f"bad.toml.*{message}"):
        load_config(config=path)


def test_an_unknown_config_gets_the_nearest_name():
    with pytest.raises(UsageError, match="nearest is slow"):
        load_config(config="slwo")


@pytest.mark.parametrize("effort", [99, "2", True, 2.0])
def test_a_config_built_in_python_is_checked(effort):
    with pytest.raises(UsageError, match=r"motion\.effort"):
        validate(Config(motion=replace(Config().motion, effort=effort)))


def test_choices_may_come_from_a_function():
    key = Key("temporal", "update", str, "mean", lambda: ["mean", "median"], is_tool=True)
    assert key.parse("median") == "median"
    with pytest.raises(UsageError, match="one of mean, median"):
        key.parse("mode")


def test_only_changed_tools_travel():
    assert tools_of(Config()) == {"spatial.chroma_filter": "true"}
    assert tools_of(config_from_tools({})) == {}
    tools = tools_of(load_config(settings=["temporal.schedule=haar", "motion.effort=0"]))
    assert tools == {"temporal.schedule": "haar"} | tools_of(Config())
    assert config_from_tools(tools) == load_config(settings=["temporal.schedule=haar"])


@pytest.mark.parametrize(
    ("name", "value", "named"),
    [
        ("motion.warp", "1", "motion.warp"),
        ("motion.effort", "1", "motion.effort"),
        ("temporal.schedule", "13/7", "13/7"),
    ],
)
def test_a_tool_that_this_release_lacks_is_named(name, value, named):
    with pytest.raises(DataError, match=named):
        config_from_tools({name: value})
