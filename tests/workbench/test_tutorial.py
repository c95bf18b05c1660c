"""The code of docs/tutorial.md."""

import re
from pathlib import Path

import pytest

from mctfcodec.plugins import registry

PAGE = (Path(__file__).parents[2] / "docs/tutorial.md").read_text("utf-8")


def test_the_tutorial_runs_and_its_claims_hold(tmp_path, monkeypatch):
    pytest.importorskip("matplotlib").use("agg")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "_registered", {key: {} for key in registry.KINDS})
    scope = {"__name__": "tutorial"}
    exec("\n".join(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)), scope)
    scope["plt"].close("all")
    assert Path("subbands.png").exists()
    assert scope["after"] > scope["before"] + 1.5
    assert max(scope["savings"].values()) < 0
