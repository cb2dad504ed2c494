"""Options and printing that the commands share."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Table

ScenarioOption = Annotated[
    str, typer.Option("--scenario", help="A built-in name or the path of a TOML file.")
]
FleetSizeOption = Annotated[
    int | None, typer.Option("--fleet-size", help="Change the number of cars, but not demand.")
]
MarketSizeOption = Annotated[
    int | None, typer.Option("--market-size", help="Change the number of cars, and demand with it.")
]
DecisionSecondsOption = Annotated[
    float | None, typer.Option("--decision-seconds", help="How long each decision holds.")
]
SeedOption = Annotated[int, typer.Option("--seed", min=0, help="Equal seeds give equal results.")]
JobsOption = Annotated[
    int | None, typer.Option("--jobs", min=1, help="Cores to use.", show_default="all")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object, not tables.")]


def console(stderr: bool = False) -> Console:
    # With markup off, a region named "[red]" prints as it is written.
    printer = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not printer.is_terminal:
        printer.width = 200
    return printer


def say(text: str) -> None:
    """Tell the user something on standard error, which leaves standard output to results."""
    console(stderr=True).print(text, soft_wrap=True)


def print_json(data: dict[str, Any]) -> None:
    print(json.dumps(data, allow_nan=False))


def print_table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1
) -> None:
    """Print a table whose first `text_columns` hold text and whose others hold numbers."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for position, name in enumerate(header):
        table.add_column(
            name, justify="left" if position < text_columns else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*row)
    console().print(title)
    console().print(table)


@contextmanager
def shown_even_if_unsaved(show: Callable[[], None]) -> Iterator[None]:
    """Save results in the block, and then print them, also if saving has failed.

    Saving goes first, since a closed pipe can cut printing short.
    """
    try:
        yield
    finally:
        show()


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[float], None]]:
    """Show a bar on standard error. Yields a function that takes the fraction done."""
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(elapsed_when_finished=True),
    )
    with Progress(*columns, console=console(stderr=True), speed_estimate_period=600) as progress:
        task = progress.add_task(description, total=1.0)
        yield lambda fraction: progress.update(task, completed=fraction)
