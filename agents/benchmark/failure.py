"""A job that fails is reported by name, and takes no other job with it."""

from collections.abc import Sequence
from typing import NamedTuple

from ridehail_env import InputError

from .identity import build
from .jobs import Job, Outcome, run_job


class Failure(NamedTuple):
    job: Job
    cause: str


class UnfinishedError(InputError):
    def __init__(self, failures: Sequence[Failure], outcomes: Sequence[Outcome]) -> None:
        by_cause: dict[str, list[str]] = {}
        for job, cause in failures:
            by_cause.setdefault(cause, []).append(f"{job.name} in {job.place}")
        lines = [f"- {'; '.join(names)}: {cause}" for cause, names in by_cause.items()]
        count = "1 job is" if len(failures) == 1 else f"{len(failures)} jobs are"
        super().__init__(
            "\n".join([f"{count} unfinished. The same command runs these again:", *lines])
        )
        self.failures, self.outcomes = failures, outcomes


def attempt(job: Job) -> Outcome | Failure:
    if job.build != build():
        return Failure(job, f"The worker has RideHail {build()}, but the job needs {job.build}.")
    try:
        return run_job(job)
    except Exception as error:
        return Failure(job, cause_of(error))


def cause_of(error: BaseException) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
