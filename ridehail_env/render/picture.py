"""A scene as a picture: totals above, a map of the regions, and a key below."""

import math
from functools import lru_cache

import numpy as np

from ..scenario import Scenario
from ..scenario.network import network_of
from ..support.arrays import Floats
from .canvas import Canvas, Colour, Frame, fitted, text_width
from .placement import place_regions
from .scene import Scene
from .text import busiest_crossings, clock, totals

_WHITE, _PAPER, _FAINT = (255, 255, 255), (243, 245, 248), (214, 219, 226)
_GREY, _INK = (96, 106, 122), (28, 36, 48)
_FETCHED, _LOST = (24, 140, 108), (208, 44, 56)
_CHEAP, _DEAR = (104, 168, 232), (250, 160, 56)
_FULL_TINT = 0.2  # the markup or discount that takes the strongest colour
_TINTS = 6

# Frame sizes by the most regions they hold. Video encoders like multiples of 16.
_SIZES = {12: (800, 480), 64: (1200, 800), math.inf: (1920, 1200)}
_HEADER, _FOOTER, _MARGIN = 92, 34, 20
_MOST_LINKS, _MOST_ARROWS = 1500, 250  # more would hide the map
_ALONG = np.linspace(0, 1, 33)[:, None]


def paint(scenario: Scenario, scene: Scene) -> Frame:
    return _painter(scenario).paint(scene)


class _Painter:
    """Holds what all frames of one city share."""

    def __init__(self, scenario: Scenario) -> None:
        self._network = network = network_of(scenario)
        self._size = next(size for most, size in _SIZES.items() if network.region_count <= most)
        width, height = self._size
        centres, cell = place_regions(
            scenario, width - 2 * _MARGIN, height - _HEADER - _FOOTER - _MARGIN
        )
        self._font = float(np.clip(cell.min() / 8, 9, 16))
        labels = 1.5 * self._font
        self._radius = float(min(0.3 * cell[0], 0.39 * (cell[1] - labels), 60))
        self._centres = centres + np.array([_MARGIN, _HEADER + (_MARGIN - labels) / 2])
        # Alone, a number under a disc would read as one more count.
        names = (f"region {name}" if name.isdigit() else name for name in network.names)
        self._names = [fitted(name, self._font, cell[0] - 6) for name in names]
        self._name_widths = [text_width(name, self._font) for name in self._names]
        self._title = f"{fitted(scenario.name, 18, 280, True)}, {scenario.fleet_size:,} cars"
        pairs = np.sort([network.customer_region, network.car_region], axis=0).T
        links = np.unique(pairs[network.region_count :], axis=0)
        self._links = self._centres[links if len(links) <= _MOST_LINKS else links[:0]]

    def paint(self, scene: Scene) -> Frame:
        canvas = Canvas(self._size, _WHITE)
        for link in self._links:
            canvas.line(link, 1, _FAINT)
        for activity in reversed(busiest_crossings(scene)[:_MOST_ARROWS]):
            self._draw_pickups(canvas, activity, int(scene.pickups[activity]))
        for region in range(self._network.region_count):
            self._draw_region(canvas, scene, region)
        self._draw_header(canvas, scene)
        self._draw_key(canvas)
        return canvas.frame()

    def _draw_pickups(self, canvas: Canvas, activity: int, count: int) -> None:
        """An arrow from the cars to the customers, bent so that the way back has room."""
        network, radius = self._network, self._radius
        start, end = self._centres[
            [network.car_region[activity], network.customer_region[activity]]
        ]
        bend = (start + end) / 2 + 0.2 * (end - start)[::-1] * (1, -1)
        curve: Floats = (1 - _ALONG) ** 2 * start + 2 * _ALONG * (1 - _ALONG) * bend
        curve += _ALONG**2 * end
        clearance = np.linalg.norm(curve[:, None] - [start, end], axis=2).min(axis=1)
        width = min(1.5 + math.log2(count), max(1.5, radius / 7))
        canvas.arrow(curve[clearance > radius + 1], width, _FETCHED)
        if radius > 30:
            middle = curve[len(curve) // 2]
            outward = (bend - middle) / np.linalg.norm(bend - middle)
            canvas.text(middle + 14 * outward, f"{count:,}", 12, _FETCHED, bold=True)

    def _draw_region(self, canvas: Canvas, scene: Scene, region: int) -> None:
        centre, radius, font = self._centres[region], self._radius, self._font
        idle, price, lost = scene.idle[region], scene.prices[region], scene.lost[region]
        canvas.disc(centre, radius, _FAINT)
        canvas.slice(centre, radius, idle / max(scene.idle.sum(), 1), _INK)
        canvas.disc(centre, 0.87 * radius, _tint(price / self._network.price[region] - 1))
        x, y = centre
        cars, dollars = f"{idle:,}", f"${price:,.2f}"
        size = min(0.56 * radius, 2 * radius / len(cars))
        canvas.text((x, y - 0.2 * radius), cars, size, _INK, bold=True)
        size = min(0.4 * radius, 2.3 * radius / len(dollars), 16)
        canvas.text((x, y + 0.33 * radius), dollars, size, _INK)
        below, half = y + radius + 0.9 * font, self._name_widths[region] / 2 + 1
        canvas.box((x - half, below - 0.55 * font, x + half, below + 0.55 * font), _WHITE)
        canvas.text((x, below), self._names[region], font, _INK)
        if lost:
            _badge(canvas, (x + 0.8 * radius, y - 0.8 * radius), f"{lost:,}", min(font, 13))

    def _draw_header(self, canvas: Canvas, scene: Scene) -> None:
        width = self._size[0]
        canvas.box((0, 0, width, _HEADER), _PAPER)
        canvas.text((_MARGIN, 22), self._title, 18, _INK, anchor="lm", bold=True)
        canvas.text((width - _MARGIN, 22), clock(scene), 13, _GREY, anchor="rm")
        figures = totals(scene)
        for column, (caption, value) in enumerate(figures.items()):
            x = _MARGIN + column * (width - _MARGIN) / len(figures)
            canvas.text((x, 55), value, 18, _INK, anchor="lm")
            canvas.text((x, 76), caption, 12, _GREY, anchor="lm")

    def _draw_key(self, canvas: Canvas) -> None:
        width, height = self._size
        x, y = float(_MARGIN), height - _FOOTER / 2
        canvas.box((0, height - _FOOTER, width, height), _PAPER)

        def explain(symbol_width: float, words: str) -> float:
            canvas.text((x + symbol_width + 6, y), words, 12, _GREY, anchor="lm")
            return x + symbol_width + text_width(words, 12) + 26

        canvas.disc((x + 9, y), 9, _FAINT)
        canvas.slice((x + 9, y), 9, 0.35, _INK)
        canvas.disc((x + 9, y), 6.5, _WHITE)
        x = explain(18, "idle cars and their share")
        for step, markup in enumerate(np.linspace(-_FULL_TINT, _FULL_TINT, 2 * _TINTS + 1)):
            canvas.box((x + 5 * step, y - 6, x + 5 * step + 5, y + 6), _tint(markup))
        x = explain(5 * (2 * _TINTS + 1), f"price, nominal ± {_FULL_TINT:.0%}")
        canvas.arrow(np.array([(x, y), (x + 28, y)]), 3, _FETCHED)
        x = explain(28, "cars fetched")
        _badge(canvas, (x + 9, y), "1", 11)
        explain(18, "customers lost")


_painter = lru_cache(maxsize=8)(_Painter)


def _badge(canvas: Canvas, centre: tuple[float, float], text: str, size: float) -> None:
    canvas.disc(centre, max(0.8 * size, text_width(text, size, True) / 2 + 3), _LOST)
    canvas.text(centre, text, size, _WHITE, bold=True)


def _tint(markup: float) -> Colour:
    """In a few steps, which a GIF's palette can hold."""
    strength = round(min(abs(markup) / _FULL_TINT, 1) * _TINTS) / _TINTS
    return tuple(round(255 + strength * (full - 255)) for full in (_DEAR if markup > 0 else _CHEAP))
