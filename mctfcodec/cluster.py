"""Encodes on a Dask cluster. Each shot (the source frames of a GOP) is sent out as one task.

A shot's segments depend only on its frames, its slope targets and the job, so the bytes equal those
of a local encode.
"""

from __future__ import annotations

import hashlib
import logging
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

from mctfcodec.errors import DataError, UsageError
from mctfcodec.pipeline.encoder import encode_shots
from mctfcodec.pipeline.job import EncodeJob
from mctfcodec.pipeline.lookahead.segmenter import Shot
from mctfcodec.pipeline.rate.rate_control import TierTargets
from mctfcodec.stream.operations import CodedShot
from mctfcodec.video_format import Frame

if TYPE_CHECKING:
    from distributed import Client, Future

CONNECT_SECONDS = 10
WORKER_SECONDS = 30  # how long to wait when the cluster has no worker
_ATTEMPTS = 3
_PARCEL_BYTES = 32 << 20  # Frames are sent in parcels, so the client never holds a whole shot.

log = logging.getLogger("mctfcodec")


@contextmanager
def connect(address: str) -> Iterator[Client]:
    """Connect to the scheduler at `address`, and check that all its workers run this very build."""
    try:
        from distributed import Client
    except ImportError:
        raise UsageError("a scheduler needs Dask: pip install 'mctfcodec[cluster]'") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except OSError as error:
        raise DataError(f"cannot reach the scheduler at {address}: {_first_line(error)}") from error
    except (ValueError, TypeError, RuntimeError) as error:
        raise UsageError(f"cannot use {address!r} as a scheduler: {_first_line(error)}") from error
    try:
        _check_workers(client)
        yield client
    finally:
        client.close()


def encode_on_cluster(
    client: Client,
    shots: Iterable[tuple[Shot, TierTargets]],
    job: EncodeJob,
    threads: int | None,
    progress: Callable[[int], None] | None,
) -> Iterator[CodedShot]:
    """Yield the coded shots in order, as `encode_shots` does, but from the cluster's workers.

    At most one more shot is in flight than there are workers.
    """
    dispatcher = _Dispatcher(client, job, threads)
    for coded in dispatcher.segments(shots):
        if progress:
            progress(coded[0].start + coded[0].length)
        yield coded


@cache
def build_id() -> str:
    """Return the release and a digest of its files, as two commits may encode differently."""
    package, digest = Path(__file__).parent, hashlib.sha256()
    for path in sorted(package.rglob("*"), key=Path.as_posix):
        if path.suffix in (".py", ".npz"):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{metadata.version('mctfcodec')}+{digest.hexdigest()[:8]}"


@dataclass
class _Task:
    """A `_Task` is a shot that has been sent to a worker."""

    shot: Shot
    targets: TierTargets
    worker: str
    future: Future[CodedShot] | None  # None if the worker was lost while its frames were on the way


class _Dispatcher:
    """A `_Dispatcher` sends shots to workers, and collects their results oldest first."""

    def __init__(self, client: Client, job: EncodeJob, threads: int | None) -> None:
        self._client = client
        self._job = job
        self._threads = threads
        self._tasks: deque[_Task] = deque()

    def segments(self, shots: Iterable[tuple[Shot, TierTargets]]) -> Iterator[CodedShot]:
        for shot, targets in shots:
            self._tasks.append(self._send(shot, targets))
            while len(self._tasks) > len(_workers(self._client)):
                yield self._collect(self._tasks.popleft())
        while self._tasks:
            yield self._collect(self._tasks.popleft())

    def _send(self, shot: Shot, targets: TierTargets) -> _Task:
        """Send a shot's frames to the least busy worker, and submit the task that encodes them."""
        busy = Counter(t.worker for t in self._tasks if t.future and not t.future.done())
        worker = min(_workers(self._client), key=lambda address: busy[address])
        step = max(_PARCEL_BYTES // self._job.format.frame_bytes, 1)
        parcels = []
        for first in range(0, len(shot), step):
            frames = [shot[index] for index in range(first, min(first + step, len(shot)))]
            try:
                parcels += self._client.scatter([frames], workers=[worker], hash=False)
            except (OSError, KeyError):
                return _Task(shot, targets, worker, None)
        arguments = (
            build_id(),
            self._job,
            self._threads,
            targets,
            replace(shot, frames=()),
            *parcels,
        )
        return _Task(
            shot, targets, worker, self._client.submit(_encode_on_worker, *arguments, pure=False)
        )

    def _collect(self, task: _Task) -> CodedShot:
        """Wait for a task's result, and send the shot again if its worker was lost.

        Dask cannot retry the task itself, as only that worker held the frames.
        """
        from distributed import KilledWorker

        where = f"the segment at frame {task.shot.start}"
        for attempt in range(_ATTEMPTS):
            if attempt:
                log.warning("worker %s was lost: sending %s again", task.worker, where)
                task = self._send(task.shot, task.targets)
            with suppress(CancelledError, KilledWorker):
                if task.future:
                    return task.future.result()
        raise DataError(f"{_ATTEMPTS} workers were lost on {where}: are they short of memory?")


def _encode_on_worker(
    expected: str,
    job: EncodeJob,
    threads: int | None,
    targets: TierTargets,
    outline: Shot,
    *parcels: list[Frame],
) -> CodedShot:
    """Encode one shot on a worker. `outline` is the shot without its frames.

    The build id is checked again, as the worker may have joined since the client connected.
    """
    _require_build("a worker", build_id(), expected)
    shot = replace(outline, frames=[frame for parcel in parcels for frame in parcel])
    (coded,) = encode_shots([(shot, targets)], job, threads, None)
    return coded


def _workers(client: Client) -> list[str]:
    """Return the workers' addresses, waiting for a while if there is none."""
    if client.status != "running":
        raise DataError("the connection to the scheduler was lost")
    try:
        client.wait_for_workers(1, timeout=WORKER_SECONDS)
        return list(client.nthreads()) or _workers(client)
    except TimeoutError:
        raise DataError(f"the scheduler has had no workers for {WORKER_SECONDS} s") from None
    except OSError as error:
        raise DataError(
            f"the connection to the scheduler was lost: {_first_line(error)}"
        ) from error


def _check_workers(client: Client) -> None:
    """Raise DataError unless every worker has the same build id as this process."""
    _workers(client)
    for address, found in client.run(build_id, on_error="return").items():
        if isinstance(found, Exception):
            raise DataError(
                f"worker {address} cannot run mctfcodec {build_id()}: {_first_line(found)}"
            )
        _require_build(f"worker {address}", found, build_id())


def _require_build(who: str, found: str, expected: str) -> None:
    if found != expected:
        raise DataError(f"{who} has mctfcodec {found}, not {expected}: install the same on all")


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0] or type(error).__name__
