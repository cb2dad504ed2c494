"""Run the jobs that are not yet done, and keep each outcome as soon as it arrives."""

import json
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import joblib
from joblib.externals.loky.process_executor import TerminatedWorkerError

from ridehail_env import InputError
from ridehail_env.toolkit import prepare_folder, write_text

from ..evaluation import Result
from ..runs.saved import RUN, load_run, save_run
from .cluster import PATIENCE, on_cluster
from .failure import Failure, UnfinishedError, attempt
from .jobs import Job, Outcome

FORMAT_VERSION = 1
RESULT = "result.json"


def run_jobs(
    jobs: Sequence[Job],
    folder: Path,
    cores: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] = lambda _: None,
    patience: float = PATIENCE,
) -> list[Outcome]:
    """The outcome of every job, in order. Each has a folder of its own under `folder / "jobs"`.

    If some fail or cannot be saved, the others still run, and `UnfinishedError` holds them.
    """
    home = prepare_folder(folder / "jobs")
    waiting = {job.key: job for job in jobs}
    done = {key: _load(job, home / key) for key, job in waiting.items() if _finished(home / key)}
    todo = [job for key, job in waiting.items() if key not in done]
    failures: list[Failure] = []
    progress(len(done) / len(waiting))
    if todo:
        answers = on_cluster(todo, scheduler, patience) if scheduler else _on_cores(todo, cores)
        for count, answer in enumerate(answers, start=len(done) + 1):
            if isinstance(answer, Failure):
                failures.append(answer)
            else:
                done[answer.job.key] = answer
                try:
                    _save(answer, prepare_folder(home / answer.job.key))
                    done[answer.job.key] = _load(answer.job, home / answer.job.key)
                except (InputError, OSError) as error:
                    failures.append(Failure(answer.job, f"It ran, but was not saved. {error}"))
            progress(count / len(waiting))
    # Two names for one city give jobs of one key, so each outcome takes its own job back.
    outcomes = [Outcome(job, one.result, one.run) for job in jobs if (one := done.get(job.key))]
    if failures:
        raise UnfinishedError(failures, outcomes)
    return outcomes


def _on_cores(jobs: list[Job], cores: int | None) -> Iterator[Outcome | Failure]:
    waiting = {job.key: job for job in jobs}
    try:
        for answer in _in_pool(jobs, min(cores or joblib.cpu_count(), len(jobs))):
            del waiting[answer.job.key]
            yield answer
    except TerminatedWorkerError:
        # A dead worker takes its pool along. One job at a time, the cause can be told apart.
        for job in waiting.values():
            try:
                yield from _in_pool([job], 2)
            except TerminatedWorkerError:
                yield Failure(job, "Its process died, perhaps for lack of memory.")


def _in_pool(jobs: list[Job], workers: int) -> Iterator[Outcome | Failure]:
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        parallel = joblib.Parallel(
            workers, return_as="generator_unordered", batch_size=1, max_nbytes=None
        )
        yield from parallel(joblib.delayed(attempt)(job) for job in jobs)


def _finished(folder: Path) -> bool:
    return (folder / RESULT).exists()


def _save(outcome: Outcome, folder: Path) -> None:
    if outcome.run is not None:
        save_run(outcome.run, folder)
    # Written last, because it is what marks the job as done.
    data = {"format_version": FORMAT_VERSION, "build": outcome.job.build}
    write_text(folder / RESULT, json.dumps(data | outcome.result.to_dict()) + "\n")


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
