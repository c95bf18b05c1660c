"""The weight maps of docs/format/regions.md. A map is an array of exponents."""

from contextlib import suppress

import numpy as np

from naive.integers import wrap
from naive.motion_syntax import INTRA
from naive.range_decoder import OutOfData, RangeDecoder

ROOTS_OF_TWO = 4096, 4871, 5793, 6889


def split(step, data):
    """Return the two parts of a motion codeword: the coded map, and the coded motion."""
    if step.references and step.level < 3:
        return b"", data
    length = start = 0
    for byte in data:
        length, start = length + byte, start + 1
        if byte != 255:
            break
    return data[start : start + length], data[start + length :]


def predicted(shape, block, field, references):
    """Return the map that a picture has before its corrections."""
    result = np.zeros(shape, int)
    for y, x in np.ndindex(shape) if references else ():
        column, row = ((2 * n + 1) * block // 16 for n in (x, y))
        motion = field.cells[min(column, field.columns - 1), min(row, field.rows - 1)]
        motion, span, found = (
            (0,) * 5 if motion[4] == INTRA else motion,
            block * field.precision,
            [],
        )
        for reference, vector in (references[0], motion[:2]), (references[-1], motion[2:4]):
            dx, dy = ((c + span // 2) // span for c in vector)
            found.append(
                reference[np.clip(y + dy, 0, shape[0] - 1), np.clip(x + dx, 0, shape[1] - 1)]
            )
        result[y, x] = found[0] + ((found[1] - found[0]) * motion[4] + 2) // 4
    return result


def corrected(prediction, data):
    """Apply a coded map's corrections, as far as its bytes go."""
    result, decoder, counters = prediction.copy(), RangeDecoder(data), [(16384, 1)] * 8

    def flag(context):
        chance, seen = counters[context]
        bit = decoder.bit(min(max(chance, 64), 32704))
        counters[context] = chance + (32768 * bit - chance) // (seen + 1), min(seen + 1, 63)
        return bit

    with suppress(OutOfData):
        for y, x in np.ndindex(prediction.shape) if data else ():
            done = result - prediction
            known = [int(done[at]) for at in ((y, x - 1), (y - 1, x)) if min(at) >= 0] or [0]
            expected = sorted([0, known[0], known[-1]])[1]
            other, size, sign = known[0] + known[-1] - 2 * expected, 0, 1
            if flag(min(abs(other), 2)):
                sign, size = 1 - 2 * flag(4 + int(np.sign(other))), 1
                while size < 28 and flag(6 + (size > 1)):
                    size += 1
            base = np.clip(prediction[y, x] + expected, -12, 16)
            result[y, x] = np.clip(base + sign * size, -12, 16)
    return result


def exponents_at(weights, block, rows, columns):
    """Return the exponents at these luma positions."""
    places = zip((rows, columns), weights.shape, strict=True)
    return weights[np.ix_(*(np.minimum(at // block, count - 1) for at, count in places))]


def unweighted(coefficients, weights, block, shifts, bits):
    """Divide a subband's coefficients by their weights. Each covers 2**shifts luma pixels."""
    sizes = zip(coefficients.shape, shifts[::-1], strict=True)
    inverse = -exponents_at(weights, block, *((2 * np.arange(n) + 1 << s) // 2 for n, s in sizes))
    factors = (np.take(ROOTS_OF_TWO, inverse % 4) << inverse // 4 + 8) + 128 >> 8
    return wrap(coefficients * factors + 2048 >> 12, bits)
