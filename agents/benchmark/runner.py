"""Run the jobs that are not yet done, and keep each outcome as soon as it arrives."""

import json
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import joblib

from ridehail_env import InputError
from ridehail_env.toolkit import prepare_folder, write_text

from ..evaluation import Result
from ..runs.saved import RUN, load_run, save_run
from .jobs import Job, Outcome, run_job

FORMAT_VERSION = 1
RESULT = "result.json"


def run_jobs(
    jobs: Sequence[Job],
    folder: Path,
    cores: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] = lambda _: None,
) -> list[Outcome]:
    """The outcome of every job, in order. Each has a folder of its own under `folder / "jobs"`."""
    home = prepare_folder(folder / "jobs")
    waiting = {job.key: job for job in jobs if not (home / job.key / RESULT).exists()}
    progress(1 - len(waiting) / len(jobs))
    if waiting:
        todo = list(waiting.values())
        for outcome in _on_cluster(todo, scheduler) if scheduler else _on_cores(todo, cores):
            _save(outcome, prepare_folder(home / outcome.job.key))
            del waiting[outcome.job.key]
            progress(1 - len(waiting) / len(jobs))
    return [_load(job, home / job.key) for job in jobs]


def _on_cores(jobs: list[Job], cores: int | None) -> Iterator[Outcome]:
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        workers = min(cores or joblib.cpu_count(), len(jobs))
        parallel = joblib.Parallel(workers, return_as="generator_unordered", batch_size=1)
        yield from parallel(joblib.delayed(run_job)(job) for job in jobs)


def _on_cluster(jobs: list[Job], address: str) -> Iterator[Outcome]:
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask. Install it: pip install ".[cluster]"') from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        # If a worker is lost, the scheduler gives its jobs to another.
        futures = [client.submit(run_job, job, key=job.key) for job in jobs]
        for future in distributed.as_completed(futures, loop=client.loop):
            yield future.result()
            future.release()


def _save(outcome: Outcome, folder: Path) -> None:
    if outcome.run is not None:
        save_run(outcome.run, folder)
    # Written last, because it is what marks the job as done.
    data = {"format_version": FORMAT_VERSION, **outcome.result.to_dict()}
    write_text(folder / RESULT, json.dumps(data) + "\n")


def _load(job: Job, folder: Path) -> Outcome:
    try:
        data = json.loads((folder / RESULT).read_bytes())
        result = Result.from_dict(data) if data["format_version"] == FORMAT_VERSION else None
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{folder / RESULT} is damaged. Delete it to run that job again."
        ) from None
    if result is None:
        raise InputError(f"{folder / RESULT} is from a newer release. Upgrade RideHail.")
    return Outcome(job, result, load_run(folder) if (folder / RUN).exists() else None)
