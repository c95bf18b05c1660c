import itertools
import threading
import weakref

import pytest

from mctfcodec.tasks import Task, run

PATIENCE = 60  # seconds before a test that would hang fails instead


class Value:
    """Something that a weak reference can watch."""


def test_results_come_in_order_though_later_tasks_finish_first():
    second_is_done = threading.Event()
    first = Task(lambda: second_is_done.wait(PATIENCE) and "first")
    second = Task(lambda: second_is_done.set() or "second")
    assert list(run([first, second], threads=2)) == ["first", "second"]


@pytest.mark.parametrize("threads", [1, 4])
def test_what_is_needed_runs_once_and_nothing_else_runs(threads):
    calls = []

    def add(name, *terms):
        calls.append(name)
        return sum(terms)

    shared = Task(add, "shared", 1, 2)
    left, right, _ = (Task(add, name, shared, 10) for name in ("left", "right", "unwanted"))
    assert list(run([Task(add, "top", left, right), left], threads)) == [26, 13]
    assert sorted(calls) == ["left", "right", "shared", "top"]


def test_a_long_chain_needs_no_recursion_and_holds_few_values():
    alive, most = weakref.WeakSet(), 0

    def step(_):
        nonlocal most
        alive.add(value := Value())
        most = max(most, len(alive))
        return value

    def chain():
        task = None
        for _ in range(3000):
            task = Task(step, task)
        yield task

    (last,) = run(chain(), threads=2)
    assert most <= 4 and last in alive


def test_an_error_reaches_the_caller_and_its_dependants_never_run():
    calls = []
    with pytest.raises(ZeroDivisionError):
        list(run([Task(calls.append, Task(divmod, 1, 0))], threads=2))
    assert not calls


def test_an_endless_input_is_read_only_a_little_ahead_and_closing_ends_the_threads():
    before, numbers = set(threading.enumerate()), itertools.count()
    results = run((Task(abs, number) for number in numbers), threads=2)
    assert list(itertools.islice(results, 50)) == list(range(50))
    workers = set(threading.enumerate()) - before
    results.close()
    for worker in workers:
        worker.join(PATIENCE)
    assert len(workers) == 2 and not any(worker.is_alive() for worker in workers)
    assert next(numbers) < 60
