"""Each vector operation against NumPy, on noise and on the extremes of its lanes' type."""

import operator

import numba
import numpy as np
import pytest

from mctfcodec.native import cpu, products, shuffles, simd, vector
from mctfcodec.native.vector import load4, load8, load16, load32, store
from naive.integers import saturate, scale, wrap

LOADS = {64: vector.load64, 4: load4, 8: load8, 16: load16, 32: load32}
I8, U8, I16, I32 = np.int8, np.uint8, np.int16, np.int32


def operands(dtype, lanes, seed):
    random, limits = np.random.default_rng(seed), np.iinfo(dtype)
    noise = random.integers(limits.min, limits.max, (100, lanes), endpoint=True)
    extremes = random.choice([limits.min, limits.min + 1, 0, 1, limits.max], (100, lanes))
    return np.vstack([noise, extremes]).astype(dtype)


def apply(operation, a, b, lanes, dtype=np.int64):
    """Row by row. The operation is compiled anew, and so sees what the test has patched."""
    load_a, load_b = LOADS[a.shape[1]], LOADS[b.shape[1]]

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


@pytest.fixture(params=["this CPU", "AVX2", "generic"])
def either_form(request, monkeypatch):
    has, allowed = cpu.has, {"AVX2": ["avx2"], "generic": []}.get(request.param)
    if allowed is not None:
        monkeypatch.setattr(cpu, "has", lambda at, name: name in allowed and has(at, name))


@pytest.mark.parametrize(
    ("operation", "dtype", "lanes", "twin"),
    [
        (simd.average, U8, 16, lambda a, b: (a + b + 1) >> 1),
        (simd.sad, U8, 16, lambda a, b: sums(abs(a - b), 8)),
        (simd.scale, I16, 8, lambda a, b: wrap(scale(a, b), 16)),
        (simd.scale, I16, 16, lambda a, b: wrap(scale(a, b), 16)),
        (products.dot_pairs, I16, 16, lambda a, b: wrap(sums(a * b, 2), 32)),
    ],
)
def test_operations_with_an_instruction_of_their_own(either_form, operation, dtype, lanes, twin):
    check(operation, twin, operands(dtype, lanes, 0), operands(dtype, lanes, 1))


def test_a_layer(either_form):
    @numba.njit
    def fed_twice(weights, taps):
        once = products.feed_layer(products.blank_layer(), weights, taps)
        return products.layer_sums(products.feed_layer(once, weights, taps))

    def twin(weights, taps):
        return wrap(2 * sums(weights * np.tile(taps, 16), 4), 16)

    check(fed_twice, twin, operands(I8, 64, 0), operands(U8, 4, 1) >> 1)


def test_scale_of_32_lanes(either_form):
    lanes = operands(I16, 32, 0), operands(I16, 32, 1)
    check(simd.scale, lambda a, b: wrap(scale(a, b), 16), *lanes)


def test_scale_of_wide_lanes():
    check(simd.scale, lambda a, b: wrap(scale(a, b), 32), operands(I32, 8, 0), operands(I16, 8, 1))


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


def test_a_store_clips_to_a_narrower_array():
    a = operands(I16, 8, 0)
    np.testing.assert_array_equal(apply(vector.maximum, a, a, 8, U8), np.clip(a, 0, 255))


def test_division_through_floats_is_exact_for_every_divisor_of_the_update():
    divisors = np.arange(1, 1 + (1 << 16), dtype=I32).reshape(-1, 8)
    divide = numba.njit(lambda a, _: simd.divide_into(1 << 23, a))
    check(divide, lambda a, _: (1 << 23) // a, divisors, divisors)


def test_scaled_bit_length():
    values, factor = operands(I32, 8, 0) >> np.arange(1, 32, 4, dtype=I32), np.float32(0.37)
    lengths = apply(numba.njit(lambda a, _: simd.scaled_bit_length(a, factor)), values, values, 8)
    expected = np.frexp(np.floor(abs(values).astype(np.float32) * factor))[1]
    np.testing.assert_array_equal(np.maximum(lengths, 0), expected)
