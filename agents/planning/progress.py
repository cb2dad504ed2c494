"""Progress of the few solves that take seconds, which begin too deep down to be given a bar."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress


@contextmanager
def shown_progress(description: str) -> Iterator[Callable[[float], None]]:
    """A passing bar on standard error, or one line if that is no terminal."""
    console = Console(stderr=True)
    if not console.is_terminal:
        console.print(f"{description} ...", highlight=False)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task(description, total=1.0)
        yield lambda fraction: progress.update(task, completed=fraction)
