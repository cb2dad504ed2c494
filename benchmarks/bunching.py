"""How far the copies of a record move a replay's cost: `python -m benchmarks.bunching`.

Days drawn from `chicago` are replayed in it, so that all else is as the model assumes.
"""

import tempfile
from pathlib import Path
from typing import Any

from rich.progress import track

from ridehail_agents import evaluate, make_agent
from ridehail_agents.agent import Agent
from ridehail_env import load_scenario
from ridehail_env.calibration import draw_trips, read_recording


class FixedMarkup:
    """Dispatches as another agent does, at one price all day."""

    def __init__(self, agent: Agent, markup: float) -> None:
        self._agent, self._markup = agent, markup

    def predict(self, observations: Any, *_: Any, **__: Any) -> Any:
        action, state = self._agent.predict(observations)
        action["price"][:] = self._markup
        return action, state


def main() -> None:
    chicago, lines = load_scenario("chicago"), []
    # Drawn trips name their regions, and a replay must be told which names lie where.
    chicago = chicago.replace(regions=[{**dict(r), "zones": [r.name]} for r in chicago.regions])
    with tempfile.TemporaryDirectory() as folder:
        trips = Path(folder) / "drawn.parquet"
        draw_trips(chicago, trips, first_day="2030-01-01", last_day="2030-01-31")
        for scale, markup in track([(1, 0.2), (1, -0.2), (1, None), (10, None)], "Replaying"):
            city = load_scenario(chicago, market_size=scale * chicago.fleet_size)
            agent: Any = make_agent("backpressure", city)
            agent = agent if markup is None else FixedMarkup(agent, markup)
            recording = read_recording(trips, city, first_day="2030-01-02")
            model = evaluate(agent, city, hours=48, warmup=24, reps=64)
            replayed = evaluate(agent, city, replay=recording)
            cells = (f"{one.cost:,.0f} ± {one.ci95:,.0f}" for one in (model, replayed))
            prices = "Its own" if markup is None else f"{markup:+.0%}"
            excess = f"{replayed.cost / model.cost - 1:+z.1%}"
            lines.append(" | ".join(["", str(scale), prices, *cells, excess, ""]).strip())
    print("| Scale | Prices | In the model | Replayed | Difference |\n|--:|---|--:|--:|--:|")
    print("\n".join(lines))


if __name__ == "__main__":
    main()
