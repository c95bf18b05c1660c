import logging
import os
from typing import NamedTuple

import pytest

from mctfcodec.cli.program import run


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command line in this process, in a scratch folder, and check its exit status."""
    monkeypatch.chdir(tmp_path)

    def call(line, *more, status=0):
        outcome = Outcome(run([*line.split(), *map(str, more)]), *capsys.readouterr())
        assert outcome.status == status, outcome.err
        return outcome

    return call


@pytest.fixture
def notices(caplog):
    """What the package logs, notices included."""
    caplog.set_level(logging.INFO, "mctfcodec")
    return caplog


@pytest.fixture
def fuzz_cases():
    """How many cases a fuzz test tries. Set MCTFCODEC_FUZZ_CASES for a long run."""
    return int(os.environ.get("MCTFCODEC_FUZZ_CASES", 500))
