"""Print results within 80 columns."""

import textwrap
from collections.abc import Sequence
from itertools import accumulate
from typing import TYPE_CHECKING

from .common import console, print_table

if TYPE_CHECKING:
    from ..evaluation.comparison import Comparison
    from ..report import Table

_WIDTH = 80
_NAME_WIDTH = 17


def print_comparison(comparison: "Comparison") -> None:
    """Each agent's cost, interval and gaps, and under them the bound and the agents' notes."""
    from ..report.cells import comparison_tables, footnotes

    for table in comparison_tables(comparison):
        print_results(table)
    for note in footnotes(comparison):
        print_paragraph(note)


def print_results(table: "Table") -> None:
    """Names are folded into the room that the others leave. Columns that find none go below."""
    names, *columns = zip(table.header, *table.cells(), strict=True)
    title, least_room = textwrap.fill(table.title, _WIDTH), min(_width(names), _NAME_WIDTH)
    while columns:
        fitting = sum(least_room + taken <= _WIDTH for taken in accumulate(map(_width, columns)))
        shown, columns = columns[: max(1, fitting)], columns[max(1, fitting) :]
        room = max(_WIDTH - sum(map(_width, shown)), least_room) - 2
        header, *rows = zip(names, *shown, strict=True)
        folded = ((textwrap.fill(name, room), *others) for name, *others in rows)
        print_table(title, header, folded, table.text_columns)
        title = "Continued"


def _width(column: Sequence[str]) -> int:
    return 2 + max(map(len, "\n".join(column).split("\n")))


def print_paragraph(text: str) -> None:
    # A flag that is broken at its hyphen can be neither copied nor searched for.
    console().print(textwrap.fill(text, min(_WIDTH, console().width), break_on_hyphens=False))
