"""A scene in words: the `ansi` table, and the lines that head a picture."""

import numpy as np

from ..scenario import Scenario
from ..scenario.network import network_of
from .scene import Scene

_NAME_WIDTH = 18
_LINE_WIDTH = 80


def clock(scene: Scene) -> str:
    minutes, seconds = divmod(round(scene.hours * 3600), 60)
    elapsed = f"{minutes // 60}:{minutes % 60:02}:{seconds:02} elapsed"
    if scene.time_of_day is None:
        return elapsed
    hour, minute = divmod(int(scene.time_of_day * 60 + 1e-6), 60)
    return f"{hour % 24:02}:{minute:02} by the clock, {elapsed}"


def totals(scene: Scene) -> dict[str, str]:
    """The episode so far, by caption."""
    return {
        "cost per hour": _dollars(scene.cost / scene.hours) if scene.hours else "–",
        "cost so far": _dollars(scene.cost),
        "idle cars": f"{scene.idle.sum():,}",
        "served": f"{scene.total_served:,}",
        "lost": f"{scene.total_lost:,}",
    }


def describe(scenario: Scenario, scene: Scene) -> str:
    """Rides and losses are those of the last step."""
    network = network_of(scenario)
    names = [_shorten(name, _NAME_WIDTH) for name in network.names]
    width = max(len("Region"), *map(len, names))
    served = np.bincount(network.customer_region, scene.pickups).astype(int)
    sources: list[list[str]] = [[] for _ in names]
    for activity in busiest_crossings(scene):
        source = f"{names[network.car_region[activity]]} ({scene.pickups[activity]:,})"
        sources[network.customer_region[activity]].append(source)
    rows = (
        f"{name:<{width}} {scene.idle[i]:>7,} {scene.prices[i]:>8,.2f} {served[i]:>7,} "
        f"{scene.lost[i]:>6,}  {', '.join(sources[i])}".rstrip()
        for i, name in enumerate(names)
    )
    figures = [f"{caption} {value}" for caption, value in totals(scene).items()]
    lines = (
        f"{_shorten(scenario.name, _NAME_WIDTH)}, {scenario.fleet_size:,} cars; {clock(scene)}",
        ", ".join(figures[:2]),
        ", ".join(figures[2:]),
        "",
        f"{'Region':<{width}}    Idle    Price  Served   Lost  Fetched from",
        *rows,
    )
    return "".join(f"{_shorten(line, _LINE_WIDTH)}\n" for line in lines)


def busiest_crossings(scene: Scene) -> list[int]:
    """The activities that fetched cars from another region in the last step, busiest first."""
    local = len(scene.idle)
    used = local + np.flatnonzero(scene.pickups[local:])
    return list(used[np.argsort(-scene.pickups[used], kind="stable")])


def _dollars(amount: float) -> str:
    return f"{'-' * (amount <= -0.005)}${abs(amount):,.{0 if abs(amount) >= 1000 else 2}f}"


def _shorten(text: str, width: int) -> str:
    return text if len(text) <= width else f"{text[: width - 1]}…"
