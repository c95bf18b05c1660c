"""Decides when a failed fetch is tried again, and when it is given up, for every kind of URL.

Tries are not counted. What counts is the time spent fetching since the last new byte came.
"""

import os
import re

from mctfcodec.errors import UsageError

_TIMEOUT = "MCTFCODEC_TIMEOUT", "20"  # seconds
_TIMEOUTS_IN_ALL = 1.5  # This lets a request that timed out be made once more.
_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 1.0  # seconds


class Retries:
    """A `Retries` keeps account of an outage. It is told the time, and reads no clock."""

    def __init__(self, timeout: float) -> None:
        self.limit = _TIMEOUTS_IN_ALL * timeout  # seconds without progress
        self.next_try = 0.0  # the earliest time for it
        self._timeout = timeout
        self.start_afresh()

    @property
    def timeout(self) -> float:
        """Return how many seconds the next try may go without a byte."""
        return max(min(self._timeout, self.limit - self._wasted), self._timeout / 4)

    def start_afresh(self) -> None:
        """Forget the outage, because new bytes have come or it has been reported."""
        self._wasted, self._pause = 0.0, _FIRST_PAUSE

    def waste(self, seconds: float) -> None:
        """Count time that brought nothing, whether in a try or in a pause."""
        self._wasted += seconds

    def put_off(self, now: float, asked: float = 0) -> None:
        """Set the next try after a pause that doubles, or the longer one that was `asked` for."""
        self.next_try = now + max(self._pause, asked)
        self._pause = min(2 * self._pause, _LONGEST_PAUSE)

    def is_exhausted(self, now: float) -> bool:
        """Return whether the next try would come too late."""
        return self._wasted + max(self.next_try - now, 0) > self.limit


def timeout_setting() -> float:
    """Return how many seconds a server may stay silent in one request."""
    text = os.environ.get(*_TIMEOUT)
    if not re.fullmatch(r"[0-9]{1,6}(\.[0-9]+)?", text) or not float(text):
        raise UsageError(f"{_TIMEOUT[0]} must be a number of seconds, not {text!r}")
    return float(text)
