import json
import subprocess
import sys

import numpy as np
import pytest
from commandline import ridehail
from distributed import Client
from scipy import stats

from ridehail_agents import evaluate, make_agent
from ridehail_agents.benchmark import runner
from ridehail_agents.benchmark.jobs import plan_jobs, scenario_at
from ridehail_agents.benchmark.summary import Estimate
from ridehail_env import InputError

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

    ran, run_job = [], runner.run_job
    monkeypatch.setattr(runner, "run_job", lambda job: ran.append(job.key) or run_job(job))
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
