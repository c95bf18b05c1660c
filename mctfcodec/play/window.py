"""Draws frames and an overlay in a window, and reads its keys and mouse, through pygame-ce."""

import os
import sys
from collections.abc import Sequence
from typing import NamedTuple

from mctfcodec.errors import DataError, UsageError
from mctfcodec.native.jit import Array
from mctfcodec.video_format import VideoFormat

_PIPE = "mctfcodec decode FILE -o - | mpv -"

os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
try:
    import pygame
except ImportError:
    raise UsageError(
        f"play needs its extra: pip install '.[play]', in a clone; or use {_PIPE}"
    ) from None

_DISPLAY_SETTINGS = "DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER"
_UNSEEN_DRIVERS = "dummy", "offscreen", "evdev"
_ALIASES = {"f11": "f", "+": "=", "[+]": "=", "[-]": "-"}
_LEAST_WIDTH, _MOST_OF_THE_DESKTOP = 640, 0.9
_WHITE, _SHADE, _MARGIN = (255, 255, 255), (24, 24, 24), 8
_TRACK, _BUFFERED = (70, 70, 70), (150, 150, 150)
_BAR_HEIGHT, _BAR_REACH = 6, 28  # pixels; a click this near the bottom is on the seek bar


class Overlay(NamedTuple):
    """An `Overlay` is what is drawn over a frame."""

    lines: Sequence[str]
    bar: tuple[float, float] | None  # the fractions of the clip that are played and buffered
    notice: str  # for the middle of the window


class Window:
    """A `Window` shows frames scaled to fit, at the clip's display aspect ratio."""

    def __init__(self, title: str, format: VideoFormat) -> None:
        self._shape = float(format.width * (format.aspect or 1)), format.height
        try:
            if sys.platform == "linux" and not any(map(os.getenv, _DISPLAY_SETTINGS)):
                raise pygame.error("DISPLAY is not set")
            pygame.display.init()
            if pygame.display.get_driver() in _UNSEEN_DRIVERS and not os.getenv("SDL_VIDEODRIVER"):
                raise pygame.error("none was found")
            pygame.font.init()
            across, down = (_MOST_OF_THE_DESKTOP * n for n in pygame.display.get_desktop_sizes()[0])
            size = self._fitted(min(max(self._shape[0], _LEAST_WIDTH), across), down)
            pygame.display.set_mode(size, pygame.RESIZABLE)
        except pygame.error as error:
            pygame.quit()
            raise DataError(
                f"play needs a display ({error}): decode to a file, or on a desktop use {_PIPE}"
            ) from None
        pygame.display.set_caption(title)
        pygame.key.set_repeat(400, 60)
        self._font = pygame.font.Font(None, 22)
        self.is_full_screen, self._windowed_size = False, size
        self._has_bar = self._is_dragging = False

    def input(self) -> tuple[list[str], float | None]:
        """Return the keys pressed since the last call, and any place chosen on the seek bar.

        Closing the window counts as "q", and a need to draw again as an empty name. The place is a
        fraction of the clip.
        """
        names, place = [], None
        for event in pygame.event.get():
            if event.type == pygame.KEYDOWN:
                typed = getattr(event, "unicode", "").strip().lower()
                name = typed if typed and typed.isprintable() else pygame.key.name(event.key)
                names.append(_ALIASES.get(name, name))
            elif event.type in (pygame.QUIT, pygame.WINDOWEXPOSED, pygame.WINDOWSIZECHANGED):
                names.append("q" * (event.type == pygame.QUIT))
            elif self._drags(event):
                bar = _bar_in(_screen())
                place = min(max((event.pos[0] - bar.left) / bar.width, 0), 1)
        return names, place

    def toggle_full_screen(self) -> None:
        if self.is_full_screen:
            pygame.display.set_mode(self._windowed_size, pygame.RESIZABLE)
        else:
            self._windowed_size = _screen().get_size()
            pygame.display.set_mode((0, 0), pygame.FULLSCREEN)
        self.is_full_screen = not self.is_full_screen

    def draw(self, pixels: Array | None, source: Array | None, overlay: Overlay) -> None:
        """Draw a frame, if there is one, and the overlay. A source frame takes the left half."""
        screen = _screen()
        screen.fill((0, 0, 0))
        if pixels is not None:
            self._draw_frame(screen, pixels, source)
        top = _MARGIN
        for line in overlay.lines:
            text = self._text(line, max(screen.get_width() - 2 * _MARGIN, 50))
            top = screen.blit(text, (_MARGIN, top)).bottom + _MARGIN // 2
        self._has_bar = overlay.bar is not None
        if overlay.bar:
            bar, (played, buffered) = _bar_in(screen), overlay.bar
            for colour, part in (_TRACK, 1), (_BUFFERED, buffered), (_WHITE, played):
                screen.fill(colour, (bar.topleft, (round(part * bar.width), bar.height)))
        if overlay.notice:
            text = self._text(overlay.notice, 0)
            screen.blit(text, text.get_rect(center=screen.get_rect().center))
        pygame.display.flip()

    def close(self) -> None:
        pygame.quit()

    def _drags(self, event: pygame.Event) -> bool:
        """Follow the left button, and return whether an event presses or drags the seek bar."""
        if event.type == pygame.MOUSEBUTTONDOWN and event.button == pygame.BUTTON_LEFT:
            is_on_it = event.pos[1] >= _screen().get_height() - _BAR_REACH
            self._is_dragging = self._has_bar and is_on_it
            return self._is_dragging
        if event.type == pygame.MOUSEBUTTONUP and event.button == pygame.BUTTON_LEFT:
            self._is_dragging = False
        return self._is_dragging and event.type == pygame.MOUSEMOTION

    def _draw_frame(self, screen: pygame.Surface, pixels: Array, source: Array | None) -> None:
        place = pygame.Rect((0, 0), self._fitted(*screen.get_size()))
        place.center = screen.get_rect().center
        screen.blit(_scaled(pixels, place.size), place)
        if source is not None:
            screen.blit(_scaled(source, place.size), place, (0, 0, place.w // 2, place.h))
            pygame.draw.line(screen, _WHITE, place.midtop, place.midbottom)
            inside = place.inflate(-2 * _MARGIN, -2 * _MARGIN)
            inside.bottom = min(inside.bottom, _bar_in(screen).top - _MARGIN)
            for label, corner in ("source", "bottomleft"), ("decoded", "bottomright"):
                text = self._text(label, 0)
                screen.blit(text, text.get_rect(**{corner: getattr(inside, corner)}))

    def _text(self, text: str, widest: int) -> pygame.Surface:
        """Render a line of text, wrapped at `widest` pixels unless that is 0."""
        line = f" {text} "
        return self._font.render(
            line, True, _WHITE, _SHADE, widest * (self._font.size(line)[0] > widest)
        )

    def _fitted(self, across: float, down: float) -> tuple[int, int]:
        """Return the largest size of the clip's shape that fits these bounds."""
        scale = min(across / self._shape[0], down / self._shape[1])
        return max(round(scale * self._shape[0]), 1), max(round(scale * self._shape[1]), 1)


def _screen() -> pygame.Surface:
    screen = pygame.display.get_surface()
    assert screen
    return screen


def _bar_in(screen: pygame.Surface) -> pygame.Rect:
    """Return the seek bar's place, along the bottom of the window."""
    width, height = screen.get_size()
    top = height - _MARGIN - _BAR_HEIGHT
    return pygame.Rect(_MARGIN, top, max(width - 2 * _MARGIN, 1), _BAR_HEIGHT)


def _scaled(pixels: Array, size: tuple[int, int]) -> pygame.Surface:
    """Return the pixels as a surface of this size."""
    picture = pygame.image.frombuffer(pixels.data, pixels.shape[::-1], "BGRA")
    picture = picture if picture.get_size() == size else pygame.transform.smoothscale(picture, size)
    picture.set_alpha(None)  # Blit it as a plain copy, without alpha blending.
    return picture
