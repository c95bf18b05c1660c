"""Each vector operation against NumPy, on noise and on the extremes of its lanes' type."""

import functools
import operator

import numba
import numpy as np
import pytest
from numba.core.registry import cpu_target

from mctfcodec.native import cpu, products, shuffles, simd, vector
from mctfcodec.native.vector import load8, store
from naive.integers import saturate, scale, wrap

I8, U8, I16, I32 = np.int8, np.uint8, np.int16, np.int32
loader = functools.cache(vector._loader)

# Each form is one of this CPU's instruction sets, with those before it. The first has none.
KNOWN = "sse2", "ssse3", "avx2", "avx512bw", "avx512vnni", "neon", "dotprod"
FORMS = ["generic", *(name for name in KNOWN if cpu.has(cpu_target.target_context, name))]


def operands(dtype, lanes, seed):
    random, limits = np.random.default_rng(seed), np.iinfo(dtype)
    noise = random.integers(limits.min, limits.max, (100, lanes), endpoint=True)
    extremes = random.choice([limits.min, limits.min + 1, 0, 1, limits.max], (100, lanes))
    return np.vstack([noise, extremes]).astype(dtype)


def apply(operation, a, b, lanes, dtype=np.int64):
    """Row by row. The operation is compiled anew, and so sees what the test has patched."""
    load_a, load_b = loader(a.shape[1]), loader(b.shape[1])

    @numba.njit
    def rows(a, b, result):
        for row in range(len(a)):
            store(result, (row, 0), operation(load_a(a, (row, 0)), load_b(b, (row, 0))))

    rows(a, b, result := np.zeros((len(a), lanes), dtype))
    return result


def check(operation, twin, a, b):
    expected = twin(a.astype(np.int64), b.astype(np.int64))
    np.testing.assert_array_equal(apply(operation, a, b, expected.shape[1]), expected)


def sums(values, count):
    return values.reshape(len(values), -1, count).sum(axis=2)


def corners(first, second, lanes):
    """Two operands: noise, and then each pair of extremes in every lane at once."""
    edges = [
        [at.min, at.min + 1, at.min // 2, -1, 0, 1, at.max // 2 + 1, at.max - 1, at.max]
        for at in map(np.iinfo, (first, second))
    ]
    return [
        np.vstack([operands(dtype, lanes, seed), np.tile(grid.reshape(-1, 1), lanes).astype(dtype)])
        for seed, (dtype, grid) in enumerate(zip((first, second), np.meshgrid(*edges), strict=True))
    ]


@pytest.fixture(params=FORMS)
def each_form(request, monkeypatch):
    allowed = FORMS[: FORMS.index(request.param) + 1]
    monkeypatch.setattr(cpu, "has", lambda _, name: name in allowed)


# The counts fall short of a register, end in part of one, and fill several.
@pytest.mark.parametrize(
    ("operation", "dtypes", "counts", "twin"),
    [
        (simd.average, (U8, U8), (8, 40, 64), lambda a, b: (a + b + 1) >> 1),
        (simd.sad, (U8, U8), (8, 16, 72), lambda a, b: sums(abs(a - b), 8)),
        (simd.scale, (I16, I16), (4, 24, 32), lambda a, b: wrap(scale(a, b), 16)),
        (simd.scale, (I32, I16), (16,), lambda a, b: wrap(scale(a, b), 32)),
        (products.dot_pairs, (I16, I16), (4, 24, 32), lambda a, b: wrap(sums(a * b, 2), 32)),
        (products.dot_pairs, (I8, I8), (16,), lambda a, b: wrap(sums(a * b, 2), 16)),
    ],
    ids=["average", "sad", "scale", "wide scale", "dot_pairs", "narrow dot_pairs"],
)
def test_operations_with_an_instruction_of_their_own(each_form, operation, dtypes, counts, twin):
    for lanes in counts:
        check(operation, twin, *corners(*dtypes, lanes))


@pytest.mark.parametrize(("dtype", "lanes"), [(I16, 20), (I32, 6)])
def test_scale_proper_is_scale_but_for_the_lowest_lane_times_minus_one(each_form, dtype, lanes):
    values, fractions = corners(dtype, I16, lanes)
    fractions[(values == np.iinfo(dtype).min) & (fractions == -32768)] += 1
    check(simd.scale_proper, scale, values, fractions)


@pytest.mark.parametrize(("dtype", "lanes"), [(U8, 32), (I16, 24), (U8, 64)])
def test_bitmask(each_form, dtype, lanes):
    load = loader(lanes)
    mask = numba.njit(lambda values, row: simd.bitmask(load(values, (row, 0))))
    values = np.vstack([np.eye(lanes, dtype=dtype), *corners(dtype, dtype, lanes)])
    expected = [sum(1 << at for at in np.flatnonzero(row).tolist()) for row in values]
    assert [mask(values, row) % (1 << 64) for row in range(len(values))] == expected


@pytest.mark.parametrize(("source", "target"), [(I16, U8), (I16, I8), (I32, I16), (I32, np.uint16)])
def test_a_store_clips_to_a_narrower_array(source, target):
    values, limits = corners(source, source, 16)[0], np.iinfo(target)
    values[:2] = np.add.outer([limits.min, limits.max], np.arange(-8, 8))
    stored = apply(vector.maximum, values, values, 16, target)
    np.testing.assert_array_equal(stored, np.clip(values, limits.min, limits.max))


def test_a_layer(each_form):
    @numba.njit
    def fed_thrice(weights, taps):
        once = products.feed_layer(products.blank_layer(), weights, taps)
        return products.layer_sums(products.feed_layer(once, weights, taps) + once)

    def twin(weights, taps):
        return wrap(3 * sums(weights * np.tile(taps, 16), 4), 16)

    weights, taps = corners(I8, U8, 64)
    check(fed_thrice, twin, weights, taps[:, :4] >> 1)


@pytest.mark.parametrize(
    ("operation", "dtype", "twin"),
    [
        (operator.mul, I16, lambda a, b: wrap(a * b, 16)),
        (operator.gt, I16, lambda a, b: -1 * (a > b)),
        (vector.add_clipped, I16, lambda a, b: saturate(a + b, 16)),
        (vector.minimum, I16, np.minimum),
        (vector.maximum, U8, np.maximum),
        (shuffles.join, I16, lambda a, b: np.hstack([a, b])),
        (shuffles.interleave, I16, lambda a, b: np.dstack([a, b]).reshape(len(a), -1)),
    ],
)
def test_binary_operations(operation, dtype, twin):
    check(operation, twin, operands(dtype, 8, 0), operands(dtype, 8, 1))


def test_zip_eights_and_halves():
    def twin(a, b):
        zipped = np.dstack([a, b]).reshape(len(a), 2, 2, 8)  # run of eight, half, lane
        return np.hstack([zipped[:, 1, 0], zipped[:, 0, 1]])

    @numba.njit
    def crossed(a, b):
        low, high = shuffles.zip_eights(a, b)
        return shuffles.join(shuffles.halves(low)[1], shuffles.halves(high)[0])

    check(crossed, twin, operands(I16, 16, 0), operands(I16, 16, 1))


def test_unary_operations():
    @numba.njit
    def rows(values, lanes, numbers):
        for row in range(len(values)):
            a = load8(values, (row, 0))
            even, odd = shuffles.deinterleave(a)
            store(lanes, (0, row, 0), simd.narrow(a))
            store(lanes, (1, row, 0), simd.absolute(a))
            store(lanes, (2, row, 0), shuffles.join(odd, even))
            store(lanes, (3, row, 0), simd.widen(a) * 3 >> 1)
            numbers[0, row], numbers[1, row] = simd.total(simd.widen(a)), simd.bitmask(a)
            numbers[2, row] = shuffles.lane(a, 5)

    values = operands(I16, 8, 0)
    lanes, numbers = np.zeros((4, *values.shape), I32), np.zeros((3, len(values)), np.int64)
    rows(values, lanes, numbers)
    a = values.astype(np.int64)
    swapped = np.hstack([a[:, 1::2], a[:, ::2]])
    np.testing.assert_array_equal(lanes, [saturate(a, 8), wrap(abs(a), 16), swapped, 3 * a >> 1])
    np.testing.assert_array_equal(numbers, [a.sum(1), (a != 0) @ (1 << np.arange(8)), a[:, 5]])


def test_division_through_floats_is_exact_for_every_divisor_of_the_update():
    divisors = np.arange(1, 1 + (1 << 16), dtype=I32).reshape(-1, 8)
    divide = numba.njit(lambda a, _: simd.divide_into(1 << 23, a))
    check(divide, lambda a, _: (1 << 23) // a, divisors, divisors)


def test_scaled_bit_length():
    values, factor = operands(I32, 8, 0) >> np.arange(1, 32, 4, dtype=I32), np.float32(0.37)
    lengths = apply(numba.njit(lambda a, _: simd.scaled_bit_length(a, factor)), values, values, 8)
    expected = np.frexp(np.floor(abs(values).astype(np.float32) * factor))[1]
    np.testing.assert_array_equal(np.maximum(lengths, 0), expected)
