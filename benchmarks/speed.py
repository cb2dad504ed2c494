"""Time RideHail beside its peers, and print Markdown. Run it on an idle machine: `make bench`.

Words on the command line pick the rows that contain them: `make bench ARGS=regions`. The words
`acting`, `learning` and `process` each pick one of the other tables.
"""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median

from threadpoolctl import threadpool_limits

from ridehail_env import load_scenario

from . import peers, scaling
from . import workloads as ours
from .peers import Work

ROUNDS = 5
Row = tuple[str, Callable[[], Work], str, Callable[[], Work]]


def rows() -> Iterator[Row]:
    manhattan = load_scenario("manhattan")
    million = load_scenario("manhattan", market_size=10**6, decision_seconds=0.05)
    vector = partial(ours.vector_env, envs=1024, steps=200)
    review = partial(ours.continuous_review, hours=300)
    simulators = {
        "vector env, `static+dp2`": partial(vector, manhattan, "static+dp2"),
        "vector env, `static+longest`": partial(vector, manhattan, "static+longest"),
        "continuous review, `static+dp2`": partial(review, manhattan, "static+dp2"),
        "continuous review, `bellman+dp2`": partial(review, manhattan, "bellman+dp2"),
    }
    for peer_name, peer in (
        ("SimPy", partial(peers.simpy_city, manhattan)),
        ("the floor", peers.floor),
    ):
        for name, simulator in simulators.items():
            yield f"Events, {name}", simulator, peer_name, peer
    yield from street_rows()
    on_two = partial(vector, manhattan, "static+dp2", threads=2)
    yield "Events, vector env on two threads", on_two, "one", simulators["vector env, `static+dp2`"]
    yield "Steps of one env", ours.single_env, "`CartPole-v1`", peers.cartpole
    steps = partial(vector, manhattan, "static+dp2", count_steps=True)
    yield "Steps of 1,024 envs", steps, "EnvPool's CartPole", partial(peers.envpool_cartpole, 1024)

    for name, options in (
        ("5 s steps", {"hours": 16}),
        ("continuous review", {"hours": 8, "decision_seconds": 0}),
    ):
        evaluation = partial(ours.evaluation, results=set(), **options)
        yield (
            f"Hours evaluated on two cores, {name}",
            partial(evaluation, 2),
            "one core",
            partial(evaluation, 1),
        )

    yield (
        "Events at 1,000,000 cars, vector env",
        partial(vector, million, "static+dp2"),
        "10,000 cars",
        simulators["vector env, `static+dp2`"],
    )
    yield (
        "Events at 1,000,000 cars, continuous review",
        partial(review, million, "bellman+dp2", hours=3),
        "10,000 cars",
        simulators["continuous review, `bellman+dp2`"],
    )
    for name, per_pair in (("one travel node", False), ("per pair", True)):
        small = partial(vector, ours.grid_city(2, per_pair, 10_000), "static+dp2", envs=256)
        for size, cars, envs in (
            ("the same fleet", 10_000, 256),
            ("the same cars per region", 160_000, 16),
        ):
            large = partial(vector, ours.grid_city(8, per_pair, cars), "static+dp2", envs=envs)
            yield f"Events at 64 regions, {name}, {size}", large, "4 regions", small
    yield "Steps of PPO training", ours.training, "stock PPO on 16 CartPoles", peers.stock_ppo


def street_rows() -> Iterator[Row]:
    didi = ours.with_streets(load_scenario("didi"))
    vector = partial(ours.moving_env, steps=100)
    on_didi = partial(vector, didi, envs=256)
    peer = partial(peers.simpy_streets, didi, ours.MOVE_SHARE)
    yield "Events in streets, `didi`", on_didi, "SimPy", peer
    tied = partial(ours.vector_env, didi, "static+dp2", envs=256, steps=100)
    yield "Events in streets, ties that differ in cost", tied, "`didi`", on_didi
    often = partial(vector, didi.replace(decision_seconds=10), envs=256, steps=600)
    yield "Events in streets, 10 s steps", often, "`didi`", on_didi
    grid = ours.with_streets(ours.grid_city(8, True, 14_000))
    yield "Events in streets, 64 regions", partial(vector, grid, envs=32), "`didi`", on_didi
    million = partial(vector, load_scenario(didi, market_size=10**6), envs=1, steps=50)
    yield "Events in streets, 1,000,000 cars", million, "`didi`", on_didi
    on_two = partial(on_didi, threads=2)
    yield "Events in streets, on two threads", on_two, "one", on_didi


def rate(work: Work) -> float:
    started = time.perf_counter()
    return work() / (time.perf_counter() - started)


def print_speeds(wanted: list[str]) -> None:
    print("| Work | Per second | Beside | Per second | Ratio | Range |\n|---|--:|---|--:|--:|--:|")
    for name, prepare, peer_name, prepare_peer in rows():
        if not all(word in f"{name} {peer_name}" for word in wanted):
            continue
        pair = (prepare(), prepare_peer())
        # The first round compiles and warms up.
        own, peer = zip(
            *[[rate(work) for work in pair] for _ in range(ROUNDS + 1)][1:], strict=True
        )
        ratios = [first / second for first, second in zip(own, peer, strict=True)]
        print(
            f"| {name} | {_rounded(median(own))} | {peer_name} | {_rounded(median(peer))} "
            f"| {_ratio(median(ratios))} | {_ratio(min(ratios))} to {_ratio(max(ratios))} |",
            flush=True,
        )


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.0f}"


def _ratio(value: float) -> str:
    return f"{value:.3g}" if value < 100 else _rounded(value)


def _in_new_process(code: str) -> tuple[float, float]:
    """Seconds, and peak memory in MB."""
    report = (
        "; print([line.split()[1] for line in open('/proc/self/status') if 'VmHWM' in line][0])"
    )
    started = time.perf_counter()
    kilobytes = subprocess.check_output([sys.executable, "-c", code + report])
    return time.perf_counter() - started, int(kilobytes) / 1000


def print_footprints() -> None:
    make = (
        "import gymnasium, ridehail_env; envs = gymnasium.make_vec('RideHail-v0', {});"
        "envs.reset(); envs.step(envs.action_space.sample())"
    )
    evaluate = (
        "from ridehail_agents import evaluate, make_agent;"
        "evaluate(make_agent('bellman'), reps=2, jobs=1, {})"
    )
    programs = {
        "Imports alone": "import gymnasium, ridehail_env.vector",
        **{f"First step of {count:,} envs": make.format(count) for count in (1, 1024, 10240)},
        **{
            f"Evaluating {hours} hours at 5 s": evaluate.format(f"hours={hours}")
            for hours in (10, 100)
        },
        **{
            f"Evaluating {hours:,} hours continuously": evaluate.format(
                f"hours={hours}, decision_seconds=0"
            )
            for hours in (100, 1000)
        },
    }
    print("\n| A new process | Seconds | Peak MB |\n|---|--:|--:|")
    for name, code in programs.items():
        seconds, megabytes = map(
            median, zip(*(_in_new_process(code) for _ in range(3)), strict=True)
        )
        print(f"| {name} | {seconds:.2f} | {megabytes:.0f} |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        print_speeds(sys.argv[1:])
        if sys.argv[1:] in ([], ["acting"]):
            scaling.print_acting()
        if sys.argv[1:] in ([], ["learning"]):
            scaling.print_learning()
    if sys.argv[1:] in ([], ["process"]) and sys.platform == "linux":
        print_footprints()
