"""What a report is made of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..agent import Agent
from ..evaluation.comparison import Comparison
from ..evaluation.replay import Replay
from .cells import Table


@dataclass(frozen=True)
class Section:
    """One part of a report. Whatever is left out is not shown."""

    title: str
    comparison: Comparison | None = None
    """Shown as a table with the bound, and as cost by part."""
    agents: Sequence[Agent] = ()
    """Those whose prices to draw against the number of idle cars."""
    learning_curves: Mapping[str, tuple[ArrayLike, ArrayLike]] = field(default_factory=dict)
    """By label: steps, and the cost per hour at each. Drawn against the comparison."""
    tables: Sequence[Table] = ()
    figures: Sequence[Figure] = ()
    """A figure's label describes it to readers who cannot see it."""
    text: str = ""
    """Plain paragraphs, with a blank line between them."""
    settings: Mapping[str, Comparison] = field(default_factory=dict)
    """The comparisons behind a study's figure, by setting. They go into `results.csv`."""
    checked_curves: Mapping[str, tuple[ArrayLike, ArrayLike]] = field(default_factory=dict)
    """Like `learning_curves`, for the policy of each moment acting without noise."""
    replay: Replay | None = None
    """Shown in place of a comparison, as tables and by day and hour."""
