"""Smooth shapes and text on a Pillow image."""

from collections.abc import Sequence
from functools import cache, lru_cache
from pathlib import Path

import matplotlib
import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL import Image, ImageDraw, ImageFont

Colour = tuple[int, ...]
Frame = NDArray[np.uint8]
Point = Sequence[float] | NDArray[np.float64]

# Pillow does not smooth the edges of shapes, so they are drawn this much larger and then shrunk.
_ZOOM = 2


class Canvas:
    """Lengths are in pixels of the finished frame. Arrowheads, then text, lie above all else."""

    def __init__(self, size: tuple[int, int], colour: Colour) -> None:
        self._image = Image.new("RGB", (_ZOOM * size[0], _ZOOM * size[1]), colour)
        self._pen = ImageDraw.Draw(self._image)
        self._arrowheads: list[tuple[list[float], Colour]] = []
        self._texts: list[tuple[Colour, tuple[int, int], Image.Image]] = []

    def box(self, corners: ArrayLike, colour: Colour) -> None:
        self._pen.rectangle(_zoomed(corners), colour)

    def disc(self, centre: Point, radius: float, colour: Colour) -> None:
        self._pen.ellipse(_around(centre, radius), colour)

    def slice(self, centre: Point, radius: float, share: float, colour: Colour) -> None:
        """That share of a disc, clockwise from the top."""
        if share > 0:
            self._pen.pieslice(_around(centre, radius), -90, 360 * share - 90, colour)

    def line(self, points: ArrayLike, width: float, colour: Colour) -> None:
        self._pen.line(_zoomed(points), colour, round(_ZOOM * width))

    def arrow(self, points: NDArray[np.float64], width: float, colour: Colour) -> None:
        """Along the points, with its tip on the last."""
        tip, head = points[-1], 5 + 1.8 * width
        shaft = points[np.linalg.norm(points - tip, axis=1) > head]
        backward = (shaft[-1] if len(shaft) else points[0]) - tip
        backward *= head / np.linalg.norm(backward)
        sideways = backward[::-1] * (0.5, -0.5)
        self.line([*shaft, tip + 0.8 * backward], width, colour)
        barbs = [tip + backward + sideways, tip + backward - sideways]
        self._arrowheads.append((_zoomed([tip, *barbs]), colour))

    def text(
        self,
        at: Point,
        text: str,
        size: float,
        colour: Colour,
        *,
        anchor: str = "mm",
        bold: bool = False,
    ) -> None:
        """`anchor` is Pillow's: the left, middle or right of the text, then its height."""
        stencil, left, top = _stencil(text, max(1, round(size)), bold, anchor)
        self._texts.append((colour, (round(at[0]) + left, round(at[1]) + top), stencil))

    def frame(self) -> Frame:
        for corners, colour in self._arrowheads:
            self._pen.polygon(corners, colour)
        image = self._image.reduce(_ZOOM)
        for colour, corner, stencil in self._texts:
            image.paste(colour, corner, stencil)
        return np.array(image)


def text_width(text: str, size: float, bold: bool = False) -> float:
    return _font(round(size), bold).getlength(text)


def fitted(text: str, size: float, room: float, bold: bool = False) -> str:
    """The text, cut short if it is wider than `room`."""
    shown, kept = text, min(len(text), int(room))
    while kept > 1 and text_width(shown, size, bold) > room:
        kept -= 1
        shown = f"{text[:kept].rstrip()}…"
    return shown


@lru_cache(maxsize=8192)  # lettering is the slowest part of a frame, and most of it recurs
def _stencil(text: str, size: int, bold: bool, anchor: str) -> tuple[Image.Image, int, int]:
    """The text as a mask, and where its upper left corner lies from the anchor."""
    font = _font(size, bold)
    left, top, right, bottom = map(int, font.getbbox(text, anchor=anchor))
    stencil = Image.new("L", (right - left, bottom - top))
    ImageDraw.Draw(stencil).text((-left, -top), text, 255, font, anchor)
    return stencil, left, top


@cache
def _font(size: int, bold: bool) -> ImageFont.FreeTypeFont:
    # Pillow's own font lacks accents; this one has them, and Greek and Cyrillic too.
    name = "DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf"
    return ImageFont.truetype(Path(matplotlib.get_data_path(), "fonts", "ttf", name), size)


def _zoomed(points: ArrayLike) -> list[float]:
    return list((_ZOOM * np.asarray(points, dtype=float)).ravel().tolist())


def _around(centre: Point, radius: float) -> list[float]:
    x, y = centre
    return [_ZOOM * edge for edge in (x - radius, y - radius, x + radius, y + radius)]
