import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from commandline import ridehail
from distributed import Client, LocalCluster
from scipy import stats

from ridehail_agents import Result, evaluate, make_agent
from ridehail_agents.benchmark import cluster as dask
from ridehail_agents.benchmark import failure, runner
from ridehail_agents.benchmark.jobs import plan_jobs, scenario_at
from ridehail_agents.benchmark.summary import Estimate
from ridehail_agents.cli import main
from ridehail_agents.evaluation.comparison import Comparison
from ridehail_agents.runs.saved import load_run, save_run
from ridehail_env import InputError

FIXTURES = Path(__file__).parents[1] / "fixtures"
LEARNER = "ppo:envs=8,rollout_steps=16"
LINE = (
    f"benchmark --scenario village@300 --agent static --agent bellman --agent {LEARNER} "
    "--seeds 2 --steps 500 --hours 40 --reps 6 --jobs 1 --json"
)


def test_seed_spread_is_kept_apart_from_simulation_noise():
    by_seed, by_replication = np.array([0.0, 3, 9]), np.array([100.0, 101, 102, 105])
    estimate = Estimate.of(by_seed[:, None] + by_replication)
    assert estimate.mean == 106
    assert estimate.seed_ci95 == pytest.approx(stats.t.ppf(0.975, 2) * stats.sem(by_seed))
    assert estimate.simulation_ci95 == pytest.approx(
        stats.t.ppf(0.975, 3) * stats.sem(by_replication)
    )


def test_every_seed_counts_and_finished_jobs_are_skipped(capsys, tmp_path, monkeypatch):
    data = json.loads(ridehail(capsys, LINE, "--out", tmp_path))
    static, bellman, learner = data["results"]
    city = scenario_at("village@300")
    costs = [
        evaluate(make_agent(tmp_path / "jobs" / key, city), hours=40, reps=6).cost
        for key in learner["jobs"]
    ]
    assert learner["cost_by_seed"] == costs
    assert costs[0] != costs[1]
    assert static["best_analytic"] == "bellman"
    assert learner["difference"] == pytest.approx(np.mean(costs) - bellman["cost"])
    assert f"| {LEARNER} | {learner['cost']:.0f}" in (tmp_path / "results.md").read_text()

    ran, run_job = [], failure.run_job
    monkeypatch.setattr(failure, "run_job", lambda job: ran.append(job.key) or run_job(job))
    (tmp_path / "jobs" / static["jobs"][0] / "result.json").unlink()
    assert json.loads(ridehail(capsys, LINE, "--out", tmp_path)) == data
    assert ran == static["jobs"]


@pytest.mark.parametrize(
    ("agent", "message"),
    [
        ("pppo", "Did you mean 'ppo'"),
        ("ppo:discont=1", "Did you mean 'discount'"),
        ("ppo:warm_start=x", "neither an agent"),
    ],
)
def test_mistakes_are_found_before_any_job_runs(agent, message):
    with pytest.raises(InputError, match=message):
        plan_jobs({"village": scenario_at("village")}, [agent], 1, None)


def short_jobs(*agents):
    return plan_jobs({"village": scenario_at("village@300")}, agents, 1, 128, hours=5, reps=3)


def test_a_job_is_known_by_its_teacher_and_build_and_carries_the_teacher(tmp_path, monkeypatch):
    run, teacher = load_run(FIXTURES / "format-1" / "run"), tmp_path / "teacher"
    teacher.mkdir()

    def taught(factor):
        save_run(replace(run, weights={key: factor * w for key, w in run.weights.items()}), teacher)
        agents = [f"ppo:warm_start={teacher}"]
        return plan_jobs({"city": run.record.scenario}, agents, 1, None, hours=24, reps=2)[0]

    first, job = taught(0.5), taught(1)
    assert job.key == taught(1).key
    assert len({first.key, job.key, replace(job, build="0.0").key}) == 3
    assert "needs 0.0" in failure.attempt(replace(job, build="0.0")).cause
    shutil.rmtree(teacher)
    # Imitation takes long. A perfect pupil is a copy of its teacher.
    monkeypatch.setattr(
        "ridehail_agents.training.run.train",
        lambda city, warm_start, **_: make_agent(warm_start, city),
    )
    (outcome,) = runner.run_jobs([job], tmp_path, cores=1)
    assert outcome.run.record.settings.warm_start == str(teacher)
    np.testing.assert_equal(outcome.run.weights, run.weights)


def test_a_result_of_the_first_release_opens_and_gains_its_profit():
    stored = json.loads((FIXTURES / "release-0.1" / "result.json").read_text())
    result, city = Result.from_dict(stored), scenario_at("village")
    again = json.loads(json.dumps(result.to_dict()))
    assert {key: again.get(key, 1) for key in stored} == stored
    (shown,) = Comparison.of(city, [result]).results
    assert shown.profit == pytest.approx(1080 - 24 * city.travel_cost - result.cost)
    assert Result.from_dict(shown.to_dict()).profit_share == shown.profit_share < 1


def test_a_failing_job_is_named_and_the_others_finish(capsys, tmp_path, monkeypatch):
    run_job = failure.run_job
    monkeypatch.setattr(
        failure, "run_job", lambda job: run_job(job) if job.agent != "static" else 1 / 0
    )
    line = "benchmark --scenario village --agent static --agent bellman --hours 1 --reps 2 --jobs 1"
    with pytest.raises(SystemExit, match="2"):
        main([*line.split(), "--out", str(tmp_path)])
    printed = capsys.readouterr()
    assert "static in village: ZeroDivisionError" in printed.err
    assert "bellman" in printed.out
    assert len(list(tmp_path.glob("jobs/*/result.json"))) == 1


def test_a_job_that_kills_its_process_takes_no_other_along(tmp_path, monkeypatch):
    def attempt(job):
        return os._exit(1) if job.agent == "static" else failure.Failure(job, "It ran.")

    monkeypatch.setattr(runner, "attempt", attempt)
    with pytest.raises(InputError) as error:
        runner.run_jobs(short_jobs("static", "bellman"), tmp_path, cores=2)
    assert "static in village: Its process died" in str(error.value)
    assert "bellman in village: It ran." in str(error.value)


@pytest.mark.parametrize("cause", ["has had no workers", "was lost"])
def test_a_cluster_without_workers_or_scheduler_is_named(tmp_path, monkeypatch, cause):
    monkeypatch.setattr(dask, "_CONNECT_SECONDS", 2)
    lost, count = cause == "was lost", dask._worker_count
    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with LocalCluster(
        n_workers=0, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **loopback
    ) as empty:

        def count_then_close(*arguments):
            workers = count(*arguments)
            empty.close()
            return workers

        if lost:
            monkeypatch.setattr(dask, "_worker_count", count_then_close)
        jobs, address = short_jobs("static"), empty.scheduler_address
        with (
            pytest.raises(InputError, match=f"static in village: .*{cause}"),
            pytest.warns(UserWarning, match="no workers"),
        ):
            runner.run_jobs(jobs, tmp_path, scheduler=address, patience=4 if lost else 2)


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two workers on loopback, each in a folder of its own."""
    processes, contact = [], tmp_path / "scheduler.json"

    def start(role, *arguments):
        home = tmp_path / f"{role}{len(processes)}"
        home.mkdir()
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", "--host", "127.0.0.1"]
        command += [
            "--scheduler-file",
            str(contact),
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        processes.append(
            subprocess.Popen([*command, *arguments], cwd=home, stderr=subprocess.DEVNULL)
        )

    try:
        start("scheduler", "--port", "0")
        for name in "12":
            start("worker", "--nthreads", "1", "--no-nanny", "--name", name)
        with Client(scheduler_file=str(contact), timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield client, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_that_loses_a_worker_gives_the_local_results(cluster, tmp_path):
    client, processes = cluster
    jobs = plan_jobs(
        {"village": scenario_at("village@300")},
        ["bellman+static", LEARNER],
        5,
        500,
        hours=9,
        reps=4,
    )
    killed = []

    def kill_a_busy_worker(fraction):
        if fraction > 0 and not killed:
            busy = next(address for address, keys in client.processing().items() if keys)
            killed.append(processes[int(client.scheduler_info()["workers"][busy]["name"])])
            killed[0].kill()

    remote = runner.run_jobs(
        jobs, tmp_path / "remote", None, client.scheduler.address, kill_a_busy_worker
    )
    local = runner.run_jobs(jobs, tmp_path / "local", cores=1)
    assert killed[0].wait() < 0
    assert [outcome.result for outcome in remote] == [outcome.result for outcome in local]
    assert len({outcome.run.record.weights_sha256 for outcome in (remote[1], local[1])}) == 1
    assert not list(tmp_path.glob("worker*/**/*.npz"))


def test_the_shipped_values_have_no_seeds_to_fail(capsys, tmp_path):
    agents = f"--agent shipped-values --agent {LEARNER} --seeds 2 --steps 128"
    line = f"benchmark --scenario village@300 {agents} --hours 1 --reps 2 --jobs 1 --out"
    means, seeds = ridehail(capsys, line, tmp_path).split("every training seed")
    assert "shipped-values" in means
    assert LEARNER in seeds
    assert "failed" not in seeds
