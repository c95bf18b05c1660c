"""Draws frames and lines of text in a window, and reads its keys, through pygame-ce."""

import os
import sys
from collections.abc import Sequence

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
_ALIASES = {"escape": "q", "+": "=", "[+]": "=", "[-]": "-"}
_LEAST_WIDTH, _MOST_OF_THE_DESKTOP = 640, 0.9
_WHITE, _SHADE, _MARGIN = (255, 255, 255), (24, 24, 24), 8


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

    def keys(self) -> list[str]:
        """Return the names of the keys pressed since the last call.

        Closing the window counts as "q", and a need to draw again as an empty name.
        """
        names = []
        for event in pygame.event.get():
            if event.type == pygame.KEYDOWN:
                typed = getattr(event, "unicode", "").strip().lower()
                name = typed if typed and typed.isprintable() else pygame.key.name(event.key)
                names.append(_ALIASES.get(name, name))
            elif event.type in (pygame.QUIT, pygame.WINDOWEXPOSED, pygame.WINDOWSIZECHANGED):
                names.append("q" * (event.type == pygame.QUIT))
        return names

    def draw(self, pixels: Array, source: Array | None, lines: Sequence[str]) -> None:
        """Draw a frame and the overlay's lines. A source frame, if given, takes the left half."""
        screen = pygame.display.get_surface()
        assert screen
        place = pygame.Rect((0, 0), self._fitted(*screen.get_size()))
        place.center = screen.get_rect().center
        screen.fill((0, 0, 0))
        screen.blit(_scaled(pixels, place.size), place)
        if source is not None:
            screen.blit(_scaled(source, place.size), place, (0, 0, place.w // 2, place.h))
            pygame.draw.line(screen, _WHITE, place.midtop, place.midbottom)
            for label, corner in ("source", "bottomleft"), ("decoded", "bottomright"):
                text, inside = self._text(label, 0), place.inflate(-2 * _MARGIN, -2 * _MARGIN)
                screen.blit(text, text.get_rect(**{corner: getattr(inside, corner)}))
        top = _MARGIN
        for line in lines:
            text = self._text(line, max(screen.get_width() - 2 * _MARGIN, 50))
            top = screen.blit(text, (_MARGIN, top)).bottom + _MARGIN // 2
        pygame.display.flip()

    def close(self) -> None:
        pygame.quit()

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


def _scaled(pixels: Array, size: tuple[int, int]) -> pygame.Surface:
    """Return the pixels as a surface of this size."""
    picture = pygame.image.frombuffer(pixels.data, pixels.shape[::-1], "BGRA")
    picture = picture if picture.get_size() == size else pygame.transform.smoothscale(picture, size)
    picture.set_alpha(None)  # Blit it as a plain copy, without alpha blending.
    return picture
