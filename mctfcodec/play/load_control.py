"""Asks less of a machine that cannot keep up, and more again once it does."""

from mctfcodec.play.segment_store import Rendition, Request
from mctfcodec.stream.model import Header

# These were chosen by trial, so that a slow machine is relieved and a brief stall changes nothing.
_MOST_LOST = 0.3  # seconds that may be lost before the load drops
_MOST_AT_ONCE = 0.25  # of those, from one frame
_FORGIVEN = 0.03  # lost seconds that are forgotten for each second played
_FIRST_CALM = 8.0  # seconds without loss before a step back up; this doubles if the step fails
_RATE_DIVISOR = 3
_LIGHT_BITS_PER_PIXEL = 0.15  # Under this, decoding time hardly depends on the rate.


class LoadControl:
    """A `LoadControl` steps down through rate, size and frame rate, and retraces its steps."""

    def __init__(self, whole: Header) -> None:
        self._whole = whole
        self._above: list[Request] = []  # the requests that were stepped down from
        self._lost = self._calm = 0.0
        self._calm_needed, self._is_on_trial = _FIRST_CALM, False

    def after_frame(
        self, request: Request, rendition: Rendition, seconds: float, lost: float
    ) -> tuple[Request, str] | None:
        """Count a frame that lasts `seconds` and that lost time by being late.

        Return the request to change to, with a notice, or None if it stays.
        """
        self._lost = max(self._lost + min(lost, _MOST_AT_ONCE) - _FORGIVEN * seconds, 0)
        self._calm = 0 if lost else self._calm + seconds
        if self._lost > _MOST_LOST:
            self._lost = 0
            if not (step := self._lighter(request, rendition)):
                return None
            self._above.append(request)
            self._calm_needed *= 1 + self._is_on_trial
            self._is_on_trial = False
            return step[0], f"this machine cannot keep up: lowering the {step[1]}"
        if self._calm < self._calm_needed:
            return None
        self._calm, self._is_on_trial = 0, bool(self._above)
        return (self._above.pop(), "this machine keeps up: going back up") if self._above else None

    def _lighter(self, request: Request, rendition: Rendition) -> tuple[Request, str] | None:
        """Return the next lighter request and what it lowers, or None if there is none."""
        own, whole, format = rendition.header, self._whole, rendition.header.output_format
        light = _LIGHT_BITS_PER_PIXEL * format.width * format.height * float(format.fps)
        if (rate := min(rendition.bitrate, request.bitrate or rendition.bitrate)) > 2 * light:
            return request._replace(bitrate=max(rate / _RATE_DIVISOR, light)), "rate"
        if own.reduce < own.spatial_layers:
            return request._replace(reduce=own.reduce - whole.reduce + 1), "size"
        if own.reduce_fps < own.temporal_layers:
            return request._replace(reduce_fps=own.reduce_fps - whole.reduce_fps + 1), "frame rate"
        return None
