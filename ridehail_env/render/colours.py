"""The colours of a picture."""

from .canvas import Colour

WHITE, PAPER, FAINT = (255, 255, 255), (243, 245, 248), (214, 219, 226)
GREY, INK = (96, 106, 122), (28, 36, 48)
FETCHED, MOVED, LOST = (24, 140, 108), (124, 72, 200), (208, 44, 56)
FULL_TINT = 0.2  # the markup or discount that takes the strongest colour
TINTS = 6

_CHEAP, _DEAR = (104, 168, 232), (250, 160, 56)


def tint(markup: float) -> Colour:
    """In a few steps, which a GIF's palette can hold."""
    strength = round(min(abs(markup) / FULL_TINT, 1) * TINTS) / TINTS
    return tuple(round(255 + strength * (full - 255)) for full in (_DEAR if markup > 0 else _CHEAP))
