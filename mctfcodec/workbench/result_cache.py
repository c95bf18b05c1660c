"""Runs parts of a segment's decoding graph again and again, keeping the results that they share."""

import threading
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

from mctfcodec.motion.motion_model import Motion
from mctfcodec.tasks import Task

_BYTES_PER_TASK = 1000  # roughly, for its Python objects
_MISSING = object()


class _Entry(NamedTuple):
    value: Any
    size: int  # in bytes
    users: range  # the output frames that depend on it


class ResultCache:
    """A `ResultCache` holds up to `capacity` bytes of results, each of which some frames need.

    When it is full, it keeps those that serve many frames near `position`. Evicting the least
    recently used would lose the coarse levels, which every frame needs but which are made first.
    """

    def __init__(self, capacity: int) -> None:
        self.position, self.size = 0, 0
        self._capacity, self._lock = capacity, threading.Lock()
        self._entries: dict[Hashable, _Entry] = {}

    def get(self, key: Hashable, default: Any = None) -> Any:
        entry = self._entries.get(key)
        return entry.value if entry else default

    def put(self, key: Hashable, value: Any, size: int, users: range) -> None:
        with self._lock:
            if size > self._capacity or key in self._entries:
                return
            self._entries[key] = _Entry(value, size, users)
            self.size += size
            if self.size > self._capacity:  # An eighth is freed at once, so that sorting is rare.
                keys = sorted(self._entries, key=self._remoteness)
                while 8 * self.size > 7 * self._capacity:
                    self.size -= self._entries.pop(keys.pop()).size

    def _remoteness(self, key: Hashable) -> tuple[float, int]:
        users = self._entries[key].users
        distance = max(users.start - self.position, self.position - users[-1], 0)
        return distance / len(users), -len(users)


class SegmentGraph:
    """A `SegmentGraph` holds a segment's tasks as a template. It runs copies, and never them."""

    def __init__(self, frames: range, outputs: Sequence[Task[Any]], cache: ResultCache) -> None:
        self._frames, self._outputs, self._cache = frames, outputs, cache
        first = _first_users(list(zip(frames, outputs, strict=True)))
        last = _first_users(list(zip(frames, outputs, strict=True))[::-1])
        # The keys are the same if the graph is built again, so results may outlast it.
        self._places = {
            task: ((frames.start, number), range(first[task], last[task] + 1))
            for number, task in enumerate(first)
        }
        self.size = _BYTES_PER_TASK * len(first)

    def tasks_for(self, frames: Sequence[int]) -> list[Task[Any]]:
        """Return a new task for each frame, which depends only on what is not in the cache."""
        copies: dict[Task[Any], Any] = {}
        outputs = (self._outputs[self._frames.index(frame)] for frame in frames)
        # A finished frame is not kept, since the caller may change it.
        return [Task(task.function, *self._arguments(task, copies)) for task in outputs]

    def _arguments(self, task: Task[Any], copies: dict[Task[Any], Any]) -> list[Any]:
        """Return a task's arguments, with a cached result or a copy in the place of each task."""
        for need in task.inputs():
            if need not in copies:
                found = self._cache.get(self._places[need][0], _MISSING)
                if found is _MISSING:
                    found = Task(self._run_and_keep, [need], *self._arguments(need, copies))
                copies[need] = found
        return [copies[each] if isinstance(each, Task) else each for each in task.arguments]

    def _run_and_keep(self, template: list[Task[Any]], *arguments: Any) -> Any:
        """Run a task's function. The task is in a list so that it is not taken for an input."""
        (task,) = template
        key, users = self._places[task]
        result = task.function(*arguments)
        self._cache.put(key, result, _BYTES_PER_TASK + _bytes_in(result), users)
        return result


def _first_users(outputs: Sequence[tuple[int, Task[Any]]]) -> dict[Task[Any], int]:
    """Return, for every task that the outputs need, the frame of the first one that does."""
    users: dict[Task[Any], int] = {}
    for frame, output in outputs:
        pending = output.inputs()
        while pending:
            if (task := pending.pop()) not in users:
                users[task] = frame
                pending += task.inputs()
    return users


def _bytes_in(result: Any) -> int:
    if isinstance(result, Motion):  # Its patches take about as much again as its fields.
        return 2 * _bytes_in((result.field, *result.coded[1:]))
    if isinstance(result, tuple):
        return sum(map(_bytes_in, result))
    return getattr(result, "nbytes", 0)
