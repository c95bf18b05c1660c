"""These tests hold the search's kernels against NumPy, and the search against known motion."""

import itertools

import numpy as np
import pytest

from clips import moving_clip, noise_clip
from mctfcodec import VideoFormat
from mctfcodec.motion.field import BI_WEIGHT, DC, FULL_BI_WEIGHT, INTRA, still_field
from mctfcodec.motion.search.block_metrics import blank_memo, satd, uni_prediction_sad
from mctfcodec.motion.search.chroma_cost import ChromaPlanes, chroma_cost
from mctfcodec.motion.search.effort import EFFORTS
from mctfcodec.motion.search.hierarchical import HierarchicalSearch
from mctfcodec.motion.search.intra import colour_intra_blocks
from mctfcodec.motion.search.pyramid_search import _full_search
from mctfcodec.motion.search.search_picture import PAD, search_picture
from mctfcodec.motion.search.tiles import Frames
from mctfcodec.native.jit import kernel
from mctfcodec.native.vector import load8
from naive.integers import extended
from naive.lifting import shifted

FORMAT = VideoFormat(96, 72)
HADAMARD = np.array([[(-1) ** (i & j).bit_count() for i in range(8)] for j in range(8)])


def noise(seed, worst=False):
    luma = noise_clip(FORMAT, 1, seed)[0][0]
    return (luma >> 7) * np.uint8(255) if worst else luma


def prepared(luma, density):
    return search_picture((luma,), VideoFormat(*luma.shape[::-1], chroma="mono"), density)


def subpixels(luma, x, y):
    """Return the picture as read this many quarter pixels away."""
    return np.clip(shifted(luma.astype(np.int64) << 5, 8 * x, 8 * y, 16) + 16 >> 5, 0, 255)


@pytest.mark.parametrize("density", [2, 4])
@pytest.mark.parametrize("worst", [False, True])
def test_subpixel_planes(density, worst):
    luma = noise(0, worst)[:21, :35]
    for phase, plane in enumerate(prepared(luma, density).luma):
        y, x = (part * 4 // density for part in divmod(phase, density))
        expected = subpixels(extended(luma, -PAD, -PAD, *plane.shape), x, y)
        np.testing.assert_array_equal(plane[:, 4:-4], expected[:, 4:-4])


def test_each_level_of_the_pyramid_is_half_the_last():
    luma = noise(0)[:21, :35]
    for level in prepared(luma, 1).pyramid:
        even = extended(luma, 0, 0, *(size + size % 2 for size in luma.shape))
        rows = even[::2] + even[1::2] + 1 >> 1
        luma = rows[:, ::2] + rows[:, 1::2] + 1 >> 1
        np.testing.assert_array_equal(level, extended(luma, -PAD, -PAD, *level.shape))


@kernel
def costs(frames, memo, area, motion):
    vector = np.int64(motion[0]), np.int64(motion[1])
    sad = uni_prediction_sad(frames, area, 0, vector)
    return sad, satd(frames, memo, area, load8(motion, 0), 1 << 40)


# These are cells that share a tile, nodes that the memo holds in part or whole, and the same in
# other superblocks.
NODES = [(24, 8, 8), (16, 8, 8), (16, 0, 16), (0, 0, 64), (32, 32, 32), (88, 8, 8), (24, 64, 8)]


@pytest.mark.parametrize("worst", [False, True])
def test_sad_and_satd(worst):
    random, lumas = np.random.default_rng(0), [noise(seed, worst) for seed in range(3)]
    target, first, second = (prepared(luma, 4).luma for luma in lumas)
    frames = Frames(target[0], first.ravel(), second.ravel(), np.zeros(128, "u1"), 2, 2)
    motions = [(*random.integers(-90, 90, 4), bi_weight) for bi_weight in range(FULL_BI_WEIGHT + 1)]
    memo = blank_memo()
    for (left, top, size), (x0, y0, x1, y1, bi_weight) in itertools.product(NODES, motions):
        block, spacing = np.s_[top : top + size, left : left + size], 1 + size // 16
        a, b = subpixels(lumas[1], x0, y0)[block], subpixels(lumas[2], x1, y1)[block]
        mean = a + b + 1 >> 1
        error = lumas[0][block] - [a, a + mean + 1 >> 1, mean, b + mean + 1 >> 1, b][bi_weight]
        tiles = error.reshape(size // 8, 8, size // 8, 8).swapaxes(1, 2)
        expected = (
            abs(lumas[0][block] - a)[::spacing].sum() * spacing,
            (abs(HADAMARD @ tiles @ HADAMARD).sum(axis=(2, 3)) // 4).sum(),
        )
        motion = np.array([x0, y0, x1, y1, bi_weight, 0, 0, 0], np.int16)
        assert costs(frames, memo, (left, top, size, size), motion) == expected


def searched(target, references, effort=EFFORTS[2], range=0):
    field = still_field(FORMAT.width, FORMAT.height, (-1, len(references) - 1), 4, 8)
    search = HierarchicalSearch(effort, 4 if effort.dense_pixels else 2, range)
    pictures = [prepared(luma, search.density) for luma in (target, *references)]
    search.estimate(field, pictures[0], pictures[1:], 4.0)
    return field


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("speed", [(0, 0), (1.25, -0.5), (-9, 6.5)])
def test_known_motion_is_found(effort, speed):
    before, frame = (luma for luma, *_ in moving_clip(FORMAT, 2, speed=speed))
    vectors = searched(frame, [before], effort).cells[2:-2, 2:-2, :2]
    assert (vectors == -4 * np.array(speed)).all(axis=2).mean() > 0.9


@pytest.mark.parametrize("effort", EFFORTS)
def test_no_vector_leaves_the_range(effort):
    before, frame = (luma for luma, *_ in moving_clip(FORMAT, 2, speed=(-9, 6.5)))
    assert abs(searched(frame, [before], effort, range=4).cells[..., :2]).max() == 4 * 4
    vectors = searched(frame, [before], effort, range=9).cells[2:-2, 2:-2, :2]
    assert (vectors == (36, -26)).all(axis=2).mean() > 0.9


def test_a_slight_pan_is_found_even_where_bits_are_dear():
    format = VideoFormat(128, 128)
    before, frame = (prepared(luma, 4) for luma, *_ in moving_clip(format, 2, speed=(0.5, 0)))
    field = still_field(format.width, format.height, (-1, 0), 4, 8)
    HierarchicalSearch(EFFORTS[2], 4).estimate(field, frame, [before], 150.0)
    assert (field.cells[..., :2] == (-2, 0)).all()


def test_two_objects_get_a_vector_each():
    left, right = (moving_clip(FORMAT, 2, seed, (x, 0)) for seed, x in enumerate((3, -2)))
    before, frame = (
        np.hstack([a[0][:, :40], b[0][:, 40:]]) for a, b in zip(left, right, strict=True)
    )
    across = searched(frame, [before]).cells[..., 0]
    assert np.median(across[:, 1:4]) == -12 and np.median(across[:, 6:-1]) == 8


def test_a_frame_is_predicted_from_the_reference_that_shows_it():
    frame, after = (luma for luma, *_ in moving_clip(FORMAT, 2))
    assert (searched(frame, [noise(0), after]).cells[..., BI_WEIGHT] == FULL_BI_WEIGHT).all()


def test_what_no_reference_shows_is_intra_in_its_own_colour():
    colours = zip(FORMAT.plane_shapes, (200, 60, 140), strict=True)
    frame = tuple(np.full(shape, colour, np.uint8) for shape, colour in colours)
    field = searched(frame[0], [noise(0), noise(1)])
    colour_intra_blocks(field, lambda: frame, FORMAT)
    assert (field.cells[..., BI_WEIGHT] == INTRA).all()
    assert (4 * field.cells[..., DC:] + 128 == (200, 60, 140)).all()


@pytest.mark.parametrize("chroma", ["420", "422", "444", "411"])
def test_the_reference_that_has_the_colours_is_chosen_where_luma_cannot_tell(chroma):
    format = VideoFormat(96, 80, chroma=chroma)
    frames = [(np.full_like(y, 90), u, v) for y, u, v in moving_clip(format, 3, speed=(4, 0))]
    frames[0] = tuple(np.full_like(plane, 90) for plane in frames[0])
    frames[2] = frames[1]
    before, frame, after = (search_picture(each, format, 2) for each in frames)
    field = still_field(96, 80, (-1, 1), 4, 8)
    HierarchicalSearch(EFFORTS[2], 2).estimate(field, frame, [before, after], 4.0)
    assert (field.cells[..., BI_WEIGHT] == FULL_BI_WEIGHT).all()


@pytest.mark.parametrize("graphic", [False, True])
def test_only_graphics_are_searched_for_shapes_that_have_moved_anywhere(graphic):
    random, (rows, columns) = np.random.default_rng(0), (12, 40)
    letters = (random.random((rows * columns, 4, 4)) < 0.5).repeat(2, 1).repeat(2, 2)

    def page(order):
        cells = letters[order].reshape(rows, columns, 8, 8).swapaxes(1, 2)
        return np.pad(cells.reshape(8 * rows, 8 * columns) * np.uint8(200), 8)

    before = np.roll(page(np.arange(len(letters))), (3, -5), (0, 1))
    frame = page(random.permutation(len(letters)))
    field = still_field(*frame.shape[::-1], (-1, 0), 4, 8)
    search = HierarchicalSearch(EFFORTS[2], 2, overlap=0, graphic=graphic)
    search.estimate(field, prepared(frame, 2), [prepared(before, 2)], 4.0)
    copied = [
        np.array_equal(
            extended(before, 8 * x + dx // 4, 8 * y + dy // 4, 8, 8),
            extended(frame, 8 * x, 8 * y, 8, 8),
        )
        for y, x in itertools.product(range(1, rows + 1), range(1, columns + 1))
        for dx, dy in [field.cells[y, x, :2].tolist()]
    ]
    assert np.mean(copied) > 0.95 if graphic else np.mean(copied) < 0.2


@kernel
def full_search(target, reference, centre, radius):
    return _full_search(target, reference, PAD + 16, PAD + 8, centre, radius)


@pytest.mark.parametrize("radius", [1, 2, 4, 15, 16, 36])
@pytest.mark.parametrize("worst", [False, True])
def test_the_full_search_finds_the_first_of_the_least_costs(radius, worst):
    target, reference = (prepared(noise(seed, worst), 1).luma[0] for seed in range(2))
    block, moves = target[PAD + 8 :, PAD + 16 :][:8, :8].astype(int), range(-radius, radius + 1)

    def cost(dx, dy):
        there = reference[PAD + 8 - 3 + dy :, PAD + 16 + 5 + dx :][:8, :8]
        return abs(block - there).sum() + 3 * (abs(dx) + abs(dy))

    least, dy, dx = min((cost(dx, dy), dy, dx) for dy in moves for dx in moves)
    assert full_search(target, reference, (5, -3), radius) == (least, 5 + dx, dy - 3)


@kernel
def chroma_sad(chroma, area, motion):
    return chroma_cost(chroma, area, load8(motion, 0))


@pytest.mark.parametrize("width", [8, 16, 24, 64])
@pytest.mark.parametrize("bi_weight", range(FULL_BI_WEIGHT + 1))
def test_chroma_cost(width, bi_weight):
    own, first, second = (search_picture(f, FORMAT, 1).chroma for f in noise_clip(FORMAT, 3))

    def block(pairs, across, down):
        return pairs[PAD // 2 + 4 + down :, PAD + 16 + 2 * across :][:8, :width].astype(int)

    a, b = block(first, 1, -2), block(second, -3, 0)
    mean = a + b + 1 >> 1
    error = block(own, 0, 0) - [a, a + mean + 1 >> 1, mean, b + mean + 1 >> 1, b][bi_weight]
    motion = np.array([8, -16, -24, 0, bi_weight, 0, 0, 0], np.int16)
    found = chroma_sad(ChromaPlanes(own, first, second, 2), (16, 8, width, 16), motion)
    assert found == 2 * abs(error).sum()
