from statistics import fmean

import pytest

from mctfcodec.temporal.schedule import MAX_DROPPABLE_LEVELS, STRUCTURES, Schedule, Step


def build(name, frames, levels):
    return Schedule.build(frames, STRUCTURES[name], levels)


def distances(schedule, level=None):
    steps = (step for step in schedule.steps if level in (None, step.level))
    return [abs(step.frame - frame) for step in steps for frame in step.references]


def moments(values):
    return round(fmean(values), 2), round(fmean(v * v for v in values), 2), max(values)


def test_five_three_predicts_from_both_neighbours():
    assert build("5/3", range(4), 2).steps == (
        Step(0, (), 3),
        Step(2, (0,), 2),
        Step(1, (0, 2), 1),
        Step(3, (2,), 1),
    )


def test_every_third_frame_predicts_its_two_neighbours():
    steps = build("three-band", range(1, 9), 1).steps
    references = {step.frame: step.references for step in steps}
    assert references == {1: (3,), 2: (3,), 3: (), 4: (3,), 5: (6,), 6: (), 7: (6,), 8: (6,)}


@pytest.mark.parametrize(("start", "levels"), [(0, 4), (48, 4), (0, 10)])
def test_lius_table_1(start, levels):
    schedule = build("min-distance", range(start, start + 16), levels)
    assert [distances(schedule, level) for level in (1, 2, 3, 4)] == [[1] * 8, [1] * 4, [3, 4], [4]]
    assert moments(distances(schedule)) == (1.53, 3.53, 4)


def test_the_classical_pairing_doubles_the_distance():
    assert moments(distances(build("haar", range(16), 4))) == (2.13, 8, 8)


@pytest.mark.parametrize(
    ("levels", "upper"), [(2, [1]), (3, [3, 1, 1]), (5, [8, 5, 8, 3, 3, 3, 3, *[1] * 8])]
)
def test_lius_pairing_of_other_groups(levels, upper):
    group = 1 << levels
    assert distances(build("min-distance", range(group), levels)) == upper + [1] * (group // 2)


def test_lius_groups_repeat():
    schedule = build("min-distance", range(48), 4)
    assert distances(schedule, 3) == [3, 4] * 3
    assert all(step.frame // 16 == r // 16 for step in schedule.steps for r in step.references)


@pytest.mark.parametrize("name", STRUCTURES)
@pytest.mark.parametrize("levels", [0, 1, 4, 10])
def test_any_segment_can_be_lifted_and_cut(name, levels):
    for start in *range(10), 15, 26, 80:
        for length in *range(1, 20), 37, 100:
            frames = range(start, start + length)
            schedule = build(name, frames, levels)
            level_of = {step.frame: step.level for step in schedule.steps}
            assert sorted(step.frame for step in schedule.steps) == list(frames)
            assert list(level_of.values()) == sorted(level_of.values(), reverse=True)
            assert all(level_of[r] > s.level for s in schedule.steps for r in s.references)
            assert all(parent.level > child.level for child, parent in schedule.parents().items())
            for dropped in range(min(levels, MAX_DROPPABLE_LEVELS) + 1):
                due = sum(frame % STRUCTURES[name].radix ** dropped == 0 for frame in frames)
                assert sum(level > dropped for level in level_of.values()) == due
