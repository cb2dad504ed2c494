"""What the report's pictures share: their look, and the way names are written in them."""

import io
from typing import Any

from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from ridehail_env.render.lettering import save_figure

_LONGEST_NAME = 40
_PAIRS = [colormaps["tab20"](k) for k in range(20)]
_COLOURS = _PAIRS[::2] + _PAIRS[1::2]

Entries = list[tuple[Artist, str]]
"""For a legend: what was drawn, and its name."""


def new_figure(description: str, width: float = 10, height: float = 4) -> Figure:
    figure = Figure(figsize=(width, height), layout="constrained")
    figure.set_label(description)
    return figure


def colour(index: int) -> tuple[float, float, float, float]:
    return _COLOURS[index % len(_COLOURS)]


def plain(name: str) -> str:
    """A name as matplotlib will show it: never as a formula, and never left out of a legend."""
    if len(name) > _LONGEST_NAME:
        name = f"{name[: _LONGEST_NAME // 2]}…{name[1 - _LONGEST_NAME // 2 :]}"
    return "\N{ZERO WIDTH SPACE}" * name.startswith("_") + name.replace("$", r"\$")


def tidy(axes: Axes, **labels: str) -> None:
    axes.set(**labels)
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_axisbelow(True)
    axes.grid(alpha=0.25)


def in_full() -> FuncFormatter:
    """Tick labels with separators, and without exponents or offsets."""
    return FuncFormatter(lambda value, _: f"{value:z,.10g}")


def legend(owner: Axes | Figure, entries: Entries, **placement: Any) -> None:
    handles, names = zip(*entries, strict=True)
    owner.legend(handles, names, frameon=False, fontsize="small", **placement)


def png(figure: Figure, dpi: int = 130) -> bytes:
    picture = io.BytesIO()
    save_figure(figure, picture, format="png", dpi=dpi)
    return picture.getvalue()
