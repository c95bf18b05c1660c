"""Encoding on a real scheduler and worker processes, which the tests start on loopback."""

import io
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import mctfcodec
from clips import moving_clip
from mctfcodec import DataError, UsageError, VideoFormat, cluster
from mctfcodec.plugins import registry

distributed = pytest.importorskip("distributed")

FORMAT = VideoFormat(48, 32)
SEGMENT_FRAMES = 4
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster:
    def __init__(self, folder):
        self.folder = folder
        self.processes = []
        self.file = folder / "scheduler.json"

    def start(self, program, *words, **environment):
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *LOOPBACK, *words]
        command += ["--scheduler-file", self.file]
        with open(self.folder / f"{len(self.processes)}.log", "wb") as log:
            process = subprocess.Popen(
                command, cwd=self.folder, env=os.environ | environment, stdout=log, stderr=log
            )
        self.processes.append(process)
        return process

    def add_worker(self, **environment):
        words = ["--no-nanny", "--nthreads", "1", "--local-directory", self.folder]
        return self.start("worker", *words, **environment)

    def wait_for(self, workers):
        """The scheduler's address, once it has just that many workers."""
        with distributed.Client(scheduler_file=str(self.file), set_as_default=False) as client:
            for _ in range(1200):
                if len(client.nthreads()) == workers:
                    return client.scheduler.address
                time.sleep(0.1)
        pytest.fail(f"the cluster did not come to {workers} workers; see {self.folder}")


@pytest.fixture
def empty_cluster(tmp_path):
    started = Cluster(tmp_path)
    try:
        started.start("scheduler", "--port", "0")
        yield started
    finally:
        for process in started.processes:
            process.kill()
            process.wait()


def clip(length=10 * SEGMENT_FRAMES):
    texture = np.random.default_rng(1).integers(0, 256, (32, 48 + length), np.uint8)
    for time_step in range(length):
        luma = texture[:, time_step : time_step + 48]
        yield luma, luma[::2, ::2], luma[1::2, 1::2]


def encoded(frames, **options):
    file = io.BytesIO()
    settings = {"segment.frames": SEGMENT_FRAMES, "segment.scene_cuts": False}
    config = mctfcodec.load_config(settings=settings)
    mctfcodec.encode(frames, file, FORMAT, bitrate=60_000, config=config, **options)
    return file.getvalue()


def test_a_cluster_writes_the_local_bytes_even_when_a_worker_dies(
    empty_cluster, monkeypatch, caplog
):
    victim, _ = empty_cluster.add_worker(), empty_cluster.add_worker()
    local = encoded(clip())
    address = empty_cluster.wait_for(2)
    assert encoded(clip(), scheduler=address) == local

    send, sent, in_flight = cluster._Dispatcher._send, [], []

    def send_and_kill(flight, shot, target):
        task = send(flight, shot, target)
        sent.append(shot.start)
        in_flight.append(len(flight._tasks) + 1)
        workers = flight._client.run(os.getpid, on_error="ignore")
        if len(sent) > 3 and workers.get(task.worker) == victim.pid:
            victim.kill()  # it holds the frames or the result, and nobody else does
            victim.wait()
        return task

    monkeypatch.setattr(cluster._Dispatcher, "_send", send_and_kill)
    done = []
    assert encoded(clip(), scheduler=address, progress=done.append) == local
    assert victim.poll() is not None
    assert "was lost" in caplog.text
    assert len(sent) > len(set(sent)) == 10
    assert max(in_flight) == 3
    assert done == list(range(4, 41, 4))


def test_tiers_and_a_plugin_reach_the_workers(empty_cluster, monkeypatch):
    monkeypatch.setattr(registry, "_registered", {key: {} for key in registry.KINDS})
    mctfcodec.update_rule("mine")(lambda connections: connections[0].residual // 2)
    format = mctfcodec.VideoFormat(64, 64)
    config = mctfcodec.load_config(settings=["temporal.update=mine", "segment.frames=3"])
    empty_cluster.add_worker()
    files = io.BytesIO(), io.BytesIO()
    for file, scheduler in zip(files, (None, empty_cluster.wait_for(1)), strict=True):
        found = mctfcodec.encode(
            moving_clip(format, 5), file, format, config=config, scheduler=scheduler
        )
    assert len(found.tiers) > 1 and files[0].getvalue() == files[1].getvalue()


def test_a_worker_of_another_build_is_named(empty_cluster, tmp_path):
    copy = tmp_path / "other" / "mctfcodec"
    shutil.copytree(Path(mctfcodec.__file__).parent, copy, ignore=shutil.ignore_patterns("__py*"))
    (copy / "novelty.py").write_text("NEW = True\n")
    empty_cluster.add_worker(PYTHONPATH=str(copy.parent))
    with pytest.raises(DataError, match=r"worker tcp://127\.0\.0\.1:\d+ has mctfcodec .*, not "):
        encoded(clip(), scheduler=empty_cluster.wait_for(1))


def test_a_worker_that_cannot_import_the_codec_is_named(empty_cluster, tmp_path):
    (tmp_path / "bare").mkdir()
    (tmp_path / "bare" / "mctfcodec.py").write_text("raise ImportError('not installed')\n")
    empty_cluster.add_worker(PYTHONPATH=str(tmp_path / "bare"))
    with pytest.raises(DataError, match=r"worker tcp://.* cannot run mctfcodec"):
        encoded(clip(), scheduler=empty_cluster.wait_for(1))


def test_a_scheduler_without_workers_is_an_error(empty_cluster, monkeypatch):
    monkeypatch.setattr(cluster, "WORKER_SECONDS", 0.2)
    with pytest.raises(DataError, match="no workers"):
        encoded(clip(), scheduler=empty_cluster.wait_for(0))


def test_an_unreachable_scheduler_is_an_error(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with socket.socket() as deaf:  # bound, so that the port is ours, but not listening
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(DataError, match="cannot reach the scheduler"):
            encoded(clip(), scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


def test_a_senseless_address_is_a_usage_error():
    with pytest.raises(UsageError, match="as a scheduler"):
        encoded(clip(), scheduler="pigeon://127.0.0.1:1")
