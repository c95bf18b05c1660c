"""Streams of every format decode to the same samples for good, on any CPU."""

import json
import os
import subprocess
import sys

import pytest

from coding import parsed
from conformance.make_streams import HASHES, RECIPES, files_of, fingerprint
from mctfcodec.config.keys import all_keys
from mctfcodec.regions.weight_map import BLOCK_SIZES


@pytest.mark.parametrize("name", RECIPES)
def test_a_stream_decodes_to_its_hash(name):
    assert fingerprint(name) == json.loads(HASHES.read_text())[name]


def test_the_streams_use_every_tool_and_every_named_choice():
    headers = [parsed(files_of(name)[0].read_bytes())[0] for name in RECIPES]
    for name, key in all_keys().items():
        used = {header.tools[name] for header in headers if name in header.tools}
        assert bool(used) == key.is_tool, name
        if key.is_tool and key.kind is str:
            choices = key.allowed() if callable(key.allowed) else key.allowed
            assert used == set(choices) - {key.default}
    assert {int(header.tools.get("region_weights", 0)) for header in headers} == {0, *BLOCK_SIZES}


def test_kernels_for_a_generic_cpu_give_the_same_samples():
    test = f"{__file__}::{test_a_stream_decodes_to_its_hash.__name__}"
    environment = os.environ | {"NUMBA_CPU_NAME": "generic"}
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", test]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0 and f"{len(RECIPES)} passed" in done.stdout, done.stdout
