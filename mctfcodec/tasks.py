"""Runs a graph of pure computations on a pool of threads, in an order that saves memory.

Building the graph runs nothing. Asking for results starts whatever they depend on, depth first,
a bounded way ahead. A value is freed once the tasks that use it have run, unless the caller
still holds its task.
"""

import heapq
import itertools
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Generic, TypeVar

T = TypeVar("T")
_UNFINISHED_PER_THREAD = 20  # queued tasks; the bound limits the memory that their values hold


class Task(Generic[T]):
    """A `Task` is a deferred call, `function(*arguments)`.

    An argument that is itself a task stands for that task's result.
    """

    __slots__ = ("arguments", "done", "function", "rank", "result", "waiters", "waiting_for")
    result: T

    def __init__(self, function: Callable[..., T], *arguments: Any) -> None:
        self.function, self.arguments = function, arguments
        self.rank: int | None = None  # its place in the order of queueing; None until queued
        self.waiters: list[Task[Any]] = []
        self.waiting_for = 0
        self.done = False

    def inputs(self) -> list["Task[Any]"]:
        return [argument for argument in self.arguments if isinstance(argument, Task)]


def thread_count(threads: int | None) -> int:
    """Return `threads`, or by default one for each usable core, up to 16."""
    if threads is not None:
        return threads
    usable = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
    return min(len(usable) or os.cpu_count() or 1, 16)


def run(wanted: Iterable[Task[T]], threads: int | None) -> Iterator[T]:
    """Yield the tasks' results in order, while the threads work on those to come."""
    pool = _Pool(thread_count(threads))
    ahead: deque[Task[T]] = deque()
    try:
        for task in wanted:
            pool.start(task)
            ahead.append(task)
            while len(ahead) > pool.results_ahead or (ahead and ahead[0].done):
                yield pool.wait_for(ahead.popleft())
        while ahead:
            yield pool.wait_for(ahead.popleft())
    finally:
        pool.close()


class _Pool:
    """A `_Pool` runs tasks on threads. Of those that are ready, the first queued runs first."""

    def __init__(self, threads: int) -> None:
        self.results_ahead = 4 * threads + 2
        self._most_unfinished = _UNFINISHED_PER_THREAD * threads
        self._lock = lock = threading.Lock()
        self._has_work, self._progressed = threading.Condition(lock), threading.Condition(lock)
        self._ready: list[tuple[int | None, Task[Any]]] = []
        self._ranks = itertools.count()
        self._unfinished = 0
        self._failure: BaseException | None = None
        self._closed = False
        self._awaited: Callable[[], bool] = bool  # The caller is woken only once this holds.
        self._threads = [threading.Thread(target=self._work, daemon=True) for _ in range(threads)]
        for thread in self._threads:
            thread.start()

    def start(self, task: Task[Any]) -> None:
        """Queue the task after all that it depends on."""
        pending = [(task, task.inputs())] if task.rank is None else []
        while pending:
            for need in pending[-1][1]:
                if need.rank is None:
                    pending.append((need, need.inputs()))
                    break
            else:
                self._queue(*pending.pop())

    def wait_for(self, task: Task[T]) -> T:
        with self._lock:
            self._wait_until(lambda: task.done)
        return task.result

    def close(self) -> None:
        with self._has_work:
            self._closed = True
            self._has_work.notify_all()

    def _wait_until(self, condition: Callable[[], bool]) -> None:
        """Wait, with the lock held, until `condition` holds. Raise any task's failure instead."""
        while self._failure is None and not condition():
            self._awaited = condition
            self._progressed.wait()
        if self._failure is not None:
            raise self._failure

    def _queue(self, task: Task[Any], needs: list[Task[Any]]) -> None:
        """Queue a task whose inputs are queued. If the queue is full, first let a quarter drain."""
        with self._lock:
            if self._unfinished >= self._most_unfinished or self._failure:
                self._wait_until(lambda: 4 * self._unfinished <= 3 * self._most_unfinished)
            self._unfinished += 1
            task.rank = next(self._ranks)
            for need in needs:
                if not need.done:
                    need.waiters.append(task)
                    task.waiting_for += 1
            if not task.waiting_for:
                heapq.heappush(self._ready, (task.rank, task))
                self._has_work.notify()

    def _work(self) -> None:
        with self._lock:
            while self._run_next():
                pass

    def _run_next(self) -> bool:
        """Wait for a ready task, and run it without the lock. Return whether to go on."""
        while not (self._closed or self._ready):
            self._has_work.wait()
        if self._closed:
            return False
        _, task = heapq.heappop(self._ready)
        if self._ready:  # Each thread that takes a task wakes one more.
            self._has_work.notify()
        self._lock.release()
        try:
            task.result = task.function(
                *[a.result if type(a) is Task else a for a in task.arguments]
            )
            task.arguments = ()  # This may free whole frames.
        except BaseException as failure:
            self._lock.acquire()
            self._failure = self._failure or failure
            self._progressed.notify_all()
            return False
        self._lock.acquire()
        self._finish(task)
        return True

    def _finish(self, task: Task[Any]) -> None:
        task.done = True
        self._unfinished -= 1
        for waiter in task.waiters:
            waiter.waiting_for -= 1
            if not waiter.waiting_for:
                heapq.heappush(self._ready, (waiter.rank, waiter))
        task.waiters.clear()
        if self._awaited():
            self._awaited = bool
            self._progressed.notify_all()
