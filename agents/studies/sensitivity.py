"""The paper's two sensitivity studies: its rules as one cost changes in every region."""

from collections.abc import Mapping, Sequence
from typing import Literal

from matplotlib.figure import Figure

from ridehail_env import load_scenario

from ..analytic.parameters import CORRECTIONS_NOTE
from ..analytic.pricing import PRICING_RULES
from ..evaluation.comparison import Comparison
from ..report import Section, Table
from ..report.cells import interval, method
from ..report.drawing import Entries, legend, new_figure, tidy
from .bands import draw_band
from .trials import Findings, Length, Outcomes, Trial

_DISPATCH_RULES = ("dp1", "dp2", "static", "closest")
_AGENTS = tuple(f"{price}+{dispatch}" for price in PRICING_RULES for dispatch in _DISPATCH_RULES)
_UNITS = {"holding_cost": "dollars per idle car and hour", "goodwill_cost": "dollars per customer"}


class SensitivityStudy:
    def __init__(
        self, key: Literal["holding_cost", "goodwill_cost"], values: Sequence[float], length: Length
    ) -> None:
        self._key, self._name = key, key.replace("_", " ").capitalize()
        city = load_scenario("manhattan")
        self._trials = {
            value: Trial(city.replace_in_regions(**{key: value}), _AGENTS, length)
            for value in values
        }

    def trials(self) -> list[Trial]:
        return list(self._trials.values())

    def findings(self, outcomes: Outcomes) -> Findings:
        points = {value: outcomes[trial] for value, trial in self._trials.items()}
        first, *_, last = points
        table = Table(
            f"{self._name}: cost per hour at each end of the range",
            ("Agent", f"At {first:g}", f"At {last:g}"),
            [
                (start.agent, interval(start.cost, start.ci95), interval(end.cost, end.ci95))
                for start, end in zip(points[first].results, points[last].results, strict=True)
            ],
        )
        section = Section(
            self._name,
            tables=[table],
            figures=[self._figure(points)],
            settings={f"{self._key} {value:g}": point for value, point in points.items()},
            text="The Bellman equation is solved anew at each point. The paper's figure gives no "
            f"numbers, so the range is ours. {method(points[first].results[0])}",
        )
        data = [{"value": value, **point.to_dict()} for value, point in points.items()]
        return Findings(section, {self._key: data})

    def _figure(self, points: Mapping[float, Comparison]) -> Figure:
        figure = new_figure(f"Cost against {self._name.lower()}, with 95% bands")
        panels = figure.subplots(1, len(PRICING_RULES), sharey=True)
        values, bounds = list(points), [point.lower_bound for point in points.values()]
        for axes, pricing in zip(panels, PRICING_RULES, strict=True):
            entries: Entries = []
            for index, dispatch in enumerate(_DISPATCH_RULES):
                row = _AGENTS.index(f"{pricing}+{dispatch}")
                results = [point.results[row] for point in points.values()]
                entries.append((draw_band(axes, values, results, index), f"{dispatch} dispatch"))
            entries.append((axes.plot(values, bounds, "k:", linewidth=1)[0], "lower bound"))
            axes.set_xticks(values)
            tidy(axes, title=f"{pricing} prices")
        panels[0].set(ylabel="Cost in dollars per hour", ylim=(0, None))
        panels[1].set_xlabel(f"{self._name} in {_UNITS[self._key]}")
        legend(figure, entries, loc="outside upper center", ncols=len(entries))
        figure.supxlabel(CORRECTIONS_NOTE, fontsize="small", color="dimgrey")
        return figure
