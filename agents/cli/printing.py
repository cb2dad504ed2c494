"""Print results within 80 columns."""

import textwrap
from typing import TYPE_CHECKING

from .common import console, print_table

if TYPE_CHECKING:
    from ..evaluation.comparison import Comparison
    from ..report import Table

_WIDTH = 80
_NARROWEST_NAME = 10


def print_comparison(comparison: "Comparison") -> None:
    """Each agent's cost, interval and gaps, and under them the bound and the agents' notes."""
    from ..report.cells import comparison_tables, footnotes

    for table in comparison_tables(comparison):
        print_results(table)
    for note in footnotes(comparison):
        print_paragraph(note)


def print_results(table: "Table") -> None:
    """The first column is folded into the room that the others leave."""
    rows = table.cells()
    _, *columns = zip(table.header, *rows, strict=True)
    taken = sum(2 + max(map(len, "\n".join(column).split("\n"))) for column in columns)
    room = max(_WIDTH - 2 - taken, _NARROWEST_NAME)
    print_table(
        textwrap.fill(table.title, _WIDTH),
        table.header,
        ((textwrap.fill(name, room), *others) for name, *others in rows),
        table.text_columns,
    )


def print_paragraph(text: str) -> None:
    console().print(textwrap.fill(text, min(_WIDTH, console().width)))
