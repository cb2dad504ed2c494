"""Plot simulated costs against a setting, with their 95% bands."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..evaluation.result import Result
from ..report.drawing import colour, in_full


def draw_band(
    axes: Axes, settings: Sequence[float], results: Sequence[Result], index: int
) -> Line2D:
    """Lines differ in dashes as well as colour, so that one that lies on another still shows."""
    costs, widths = np.array([(result.cost, result.ci95) for result in results]).T
    axes.fill_between(
        settings, costs - widths, costs + widths, color=colour(index), alpha=0.2, linewidth=0
    )
    style = ".--" if index % 2 else ".-"
    (line,) = axes.plot(settings, costs, style, color=colour(index), linewidth=1.3)
    axes.yaxis.set_major_formatter(in_full())
    return line
