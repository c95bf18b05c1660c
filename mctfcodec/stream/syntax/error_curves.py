"""Codes a segment's expected errors, at the end of its table.

At the full frame rate, each log error is predicted to rise as the last one did. At each lower frame
rate, it is predicted to lie as far from the frame rate above as the last one did.
"""

from collections.abc import Sequence

from mctfcodec.stream.expected_error import max_log_error, rated_cutoffs, resampled
from mctfcodec.stream.model import CUTOFFS_PER_KNOT, MAX_LAYERS, Errors
from mctfcodec.stream.syntax.table_symbols import Counts, RangeReader, RangeWriter

_FIRST_LOG_ERROR, _FIRST_RISE_PER_KNOT = 192, 8


def write_errors(coder: RangeWriter, errors: Errors, cutoff: int, grid: int, depth: int) -> Errors:
    """Write a row of log errors for each frame rate, and return them as they will be read."""
    if not (cutoffs := rated_cutoffs(cutoff, depth)):
        return ()
    coder.code_near(0, Counts(), len(errors))
    coded, counts = _coded_cutoffs(cutoffs, grid), (Counts(), Counts())
    rows = [resampled(log_errors, cutoffs, coded) for log_errors in errors]
    for index, row in enumerate(rows):
        for at, log_error in enumerate(row):
            expected = _expected(coded, rows[:index], row[:at])
            coder.code_near(expected, counts[index > 0], log_error)
    return tuple(resampled(row, coded, cutoffs) for row in rows)


def read_errors(coder: RangeReader, cutoff: int, grid: int, depth: int) -> Errors:
    """Read what `write_errors` wrote, and interpolate the knots that it left out."""
    if not (cutoffs := rated_cutoffs(cutoff, depth)):
        return ()
    coded, counts = _coded_cutoffs(cutoffs, grid), (Counts(), Counts())
    rows: list[list[int]] = []
    for index in range(min(coder.code_near(0, Counts()), MAX_LAYERS + 1)):
        row: list[int] = []
        for _ in coded:
            log_error = coder.code_near(_expected(coded, rows, row), counts[index > 0])
            row.append(min(log_error, max_log_error(depth)))
        rows.append(row)
    return tuple(resampled(row, coded, cutoffs) for row in rows)


def _coded_cutoffs(cutoffs: list[int], grid: int) -> list[int]:
    """Return the cutoffs whose log errors are coded. A thin table has only every other knot."""
    spacing = CUTOFFS_PER_KNOT * (2 if grid > 2 else 1)
    return [cutoffs[0], *(cutoff for cutoff in cutoffs[1:] if cutoff % spacing == 0)]


def _expected(cutoffs: list[int], above: Sequence[Sequence[int]], before: Sequence[int]) -> int:
    """Predict a row's next log error from those `before` it and from the rows `above`."""
    at = len(before)
    if above:
        return max(above[-1][at] + (before[-1] - above[-1][at - 1] if at else 0), 0)
    if at > 2:
        return max(2 * before[-1] - before[-2], 0)
    if at:
        return (
            before[-1] + _FIRST_RISE_PER_KNOT * (cutoffs[at] - cutoffs[at - 1]) // CUTOFFS_PER_KNOT
        )
    return _FIRST_LOG_ERROR
