"""A scratch DuckDB database on disk, so that memory does not grow with the number of trips."""

import json
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import duckdb
import numpy as np

from ..errors import InputError
from ..support.arrays import Floats

MEMORY_LIMIT = "800MB"
MAX_THREADS = 4  # each needs buffers of its own within the limit

Result = TypeVar("Result")


@dataclass
class Workspace:
    """The database, and what the user should be told about the work done in it."""

    connection: duckdb.DuckDBPyConnection
    worker: ThreadPoolExecutor
    folder: Path
    notes: list[str] = field(default_factory=list)
    dropped: dict[str, int] = field(default_factory=dict)

    def rows(self, query: str, *parameters: Any) -> list[tuple[Any, ...]]:
        return self._interruptibly(lambda: self.connection.execute(query, parameters).fetchall())

    def value(self, query: str, *parameters: Any) -> Any:
        """The first value of a query's first row; None if it has no row."""
        return next((row[0] for row in self.rows(query, *parameters)), None)

    def columns(self, query: str) -> list[Floats]:
        """The columns of a query that returns numbers, with NaN for NULL."""
        arrays = self._interruptibly(lambda: self.connection.execute(query).fetchnumpy()).values()
        return [np.ma.filled(np.ma.asarray(array, dtype=float), np.nan) for array in arrays]

    def store(self, table: str, **columns: tuple[str, Sequence[Any]]) -> None:
        """Make a table from columns, each given as its SQL type and its values."""
        # One JSON text binds hundreds of times faster than a long Python list.
        selection = ", ".join(
            f"""unnest(from_json(?, '["{kind}"]')) AS {name}"""
            for name, (kind, _) in columns.items()
        )
        lists = [json.dumps(list(values), default=str) for _, values in columns.values()]
        self.rows(f"CREATE OR REPLACE TABLE {table} AS SELECT {selection}", *lists)

    def drop(self, reason: str, condition: str) -> None:
        """Remove the trips that meet a condition, and count them under the reason."""
        if count := self.value(f"DELETE FROM trips WHERE {condition}"):
            self.dropped[reason] = self.dropped.get(reason, 0) + count
            if not self.value("SELECT count(*) FROM trips"):
                reasons = "; ".join(f"{why}: {rows:,}" for why, rows in self.dropped.items())
                raise InputError(f"No trip is left to calibrate from. Dropped for {reasons}.")

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def _interruptibly(self, query: Callable[[], Result]) -> Result:
        """Run a query on the worker thread. On this one, DuckDB would not see Ctrl-C for long."""
        running = self.worker.submit(query)
        try:
            return running.result()
        finally:
            while not running.done():
                self.connection.interrupt()
                wait([running], timeout=0.05)


def literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


@contextmanager
def open_workspace() -> Iterator[Workspace]:
    settings: dict[str, Any] = {
        "autoinstall_known_extensions": False,
        "autoload_known_extensions": False,
        "memory_limit": MEMORY_LIMIT,
        "threads": min(MAX_THREADS, os.cpu_count() or 1),
    }
    with (
        tempfile.TemporaryDirectory(prefix="ridehail-") as folder,
        duckdb.connect(Path(folder) / "trips.duckdb", config=settings) as connection,
        ThreadPoolExecutor(1) as worker,
    ):
        connection.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")
        # Nothing here outlives the run, so compressing it or saving it at the end wastes time.
        connection.execute("SET force_compression = 'uncompressed'")
        connection.execute("PRAGMA disable_checkpoint_on_shutdown")
        try:
            yield Workspace(connection, worker, Path(folder))
        except duckdb.IOException as error:
            raise InputError(
                f"Cannot use the scratch folder {folder}: {error}. Set TMPDIR to a disk with room."
            ) from None
