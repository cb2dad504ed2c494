"""The search over dp1's safety stock: in all regions alike, and in each that lends cars."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from ridehail_env import load_scenario
from ridehail_env.toolkit import network_of

from ..analytic import nominal_plan
from ..analytic.parameters import CORRECTIONS_NOTE
from ..evaluation.comparison import Comparison
from ..report import Section, Table
from ..report.cells import interval, method
from ..report.drawing import Entries, legend, new_figure, tidy
from .bands import draw_band
from .trials import Findings, Length, Outcomes, Trial

_AGENTS = ("published+dp1", "bellman+dp1")


class SafetyStockStudy:
    def __init__(self, stocks: Sequence[int], length: Length) -> None:
        city = load_scenario("manhattan")
        network = network_of(city)
        lending = nominal_plan(city).basic & (network.car_region != network.customer_region)
        regions = np.arange(network.region_count)
        holders = {"all regions": regions >= 0} | {
            f"region {network.names[lender]}": regions == lender
            for lender in np.unique(network.car_region[lending])
        }
        self._trials = {
            (where, stock): Trial(city, _AGENTS, length, tuple(np.where(held, stock, 1).tolist()))
            for where, held in holders.items()
            for stock in stocks
        }

    def trials(self) -> list[Trial]:
        return list(self._trials.values())

    def findings(self, outcomes: Outcomes) -> Findings:
        # A stock of 1 is the same trial wherever it is held.
        by_stocks = {trial.safety_stock: outcomes[trial] for trial in self._trials.values()}
        table = Table(
            "Safety stock: cost per hour",
            ("Stock by region", *_AGENTS),
            [
                (str(stocks), *(interval(result.cost, result.ci95) for result in point.results))
                for stocks, point in by_stocks.items()
            ],
        )
        cheapest = {
            agent: min((point.results[row].cost, stocks) for stocks, point in by_stocks.items())[1]
            for row, agent in enumerate(_AGENTS)
        }
        winners = " and ".join(f"{stocks} for {agent}" for agent, stocks in cheapest.items())
        section = Section(
            "Safety stock",
            tables=[table],
            figures=[_figure({key: outcomes[trial] for key, trial in self._trials.items()})],
            settings={f"safety_stock {stocks}": point for stocks, point in by_stocks.items()},
            text="Under dp1 a region lends a car only while it holds its safety stock, so a stock "
            f"of 1 holds nothing back. The lowest mean costs are at {winners}. "
            + method(outcomes[self.trials()[0]].results[0]),
        )
        data = [{"value": stocks, **point.to_dict()} for stocks, point in by_stocks.items()]
        return Findings(section, {"safety_stock": data, "cheapest_safety_stock": cheapest})


def _figure(points: Mapping[tuple[str, int], Comparison]) -> Figure:
    figure = new_figure("Cost against dp1's safety stock, with 95% bands", height=3.6)
    places, stocks = (list(dict.fromkeys(column)) for column in zip(*points, strict=True))
    panels = figure.subplots(1, len(_AGENTS))
    for row, axes in enumerate(panels):
        entries: Entries = []
        for index, where in enumerate(places):
            results = [points[where, stock].results[row] for stock in stocks]
            entries.append((draw_band(axes, stocks, results, index), f"held in {where}"))
        axes.set_xticks(stocks)
        tidy(axes, title=_AGENTS[row], xlabel="Safety stock in cars", ylabel="Dollars per hour")
    legend(figure, entries, loc="outside upper center", ncols=len(entries))
    figure.supxlabel(CORRECTIONS_NOTE, fontsize="small", color="dimgrey")
    return figure
