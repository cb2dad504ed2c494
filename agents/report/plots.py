"""The pictures of a section: cost by part, learning curves and prices."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from ridehail_env.toolkit import network_of

from ..evaluation.comparison import Comparison
from ..evaluation.result import COST_PARTS
from .drawing import Entries, colour, in_full, legend, new_figure, plain, tidy
from .price_curves import has_price_curve, probe
from .section import Section

_PART_COLOURS = ("#4c78a8", "#f2b447", "#d9665b", "#6cb39e")
_COST_TICKS = 8


def parts_figure(comparison: Comparison) -> Figure:
    results = comparison.results
    figure = new_figure("Each agent's cost by part", height=1.2 + 0.3 * len(results))
    axes, rows = figure.subplots(), np.arange(len(results))
    entries: Entries = []
    right, left = np.zeros((2, len(results)))
    for part, shade in zip(COST_PARTS, _PART_COLOURS, strict=True):
        costs = np.array([result.parts[part] for result in results])
        if costs.any():
            bars = axes.barh(rows, costs, 0.65, np.where(costs < 0, left, right), color=shade)
            entries.append((bars[0], part.replace("_", " ")))
            right, left = right + costs.clip(min=0), left + costs.clip(max=0)
    totals, widths = np.array([(result.cost, result.ci95) for result in results]).T
    marks = axes.errorbar(totals, rows, xerr=widths, fmt="k.", markersize=4, capsize=3)
    entries.append((marks[0], "total, with 95% interval"))
    for name, cost, style in _floors(comparison):
        entries.append((axes.axvline(cost, color="black", linestyle=style, linewidth=1), name))
    axes.set_yticks(rows, [plain(result.agent) for result in results])
    axes.set_ylim(len(results) - 0.4, -0.6)
    axes.xaxis.set_major_formatter(in_full())
    tidy(axes, xlabel="Cost in dollars per hour")
    axes.grid(False, axis="y")
    legend(figure, entries, loc="outside upper center", ncols=len(entries))
    return figure


def curves_figure(section: Section) -> Figure | None:
    """The learning curves and the price curves side by side, or whichever the section has."""
    panels = [
        (draw, title)
        for draw, title, wanted in (
            (_draw_learning, "Learning", section.learning_curves or section.checked_curves),
            (_draw_prices, "Prices", any(map(has_price_curve, section.agents))),
        )
        if wanted
    ]
    if not panels:
        return None
    figure = new_figure(" and ".join(title for _, title in panels), width=11)
    legend_rows = 0
    for (draw, title), axes in zip(
        panels, figure.subplots(1, len(panels), squeeze=False)[0], strict=True
    ):
        entries = draw(axes, section)
        axes.set_title(title, loc="left", fontweight="bold")
        columns = 4 // len(panels)
        legend(axes, entries, loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=columns)
        legend_rows = max(legend_rows, math.ceil(len(entries) / columns))
    figure.set_figheight(4.1 + 0.2 * legend_rows)
    return figure


def _draw_learning(axes: Axes, section: Section) -> Entries:
    entries: Entries = []
    shown: list[float] = []
    settled: list[float] = []
    for label, (steps, given) in section.learning_curves.items():
        costs = np.asarray(given, dtype=float)
        style = ".-" if len(costs) < 30 else "-"
        (line,) = axes.plot(steps, costs, style, color=_colour_of(label, section), zorder=3)
        entries.append((line, f"{plain(label)}, with exploration noise"))
        finite = costs[np.isfinite(costs)].tolist()
        shown, settled = shown + finite, settled + finite[-1:]
    for label, (steps, given) in section.checked_curves.items():
        if checked := np.asarray(given, dtype=float).tolist():
            shade = _colour_of(label, section)
            (line,) = axes.plot(steps, checked, "o:", color=shade, ms=5, mfc="white", zorder=4)
            entries.append((line, f"{plain(label)}, without noise"))
            shown, settled = shown + checked, settled + checked[-1:]
    if (comparison := section.comparison) is not None:
        for result in comparison.results:
            shade = _colour_of(result.agent, section)
            line = axes.axhline(result.cost, color=shade, linestyle="--", linewidth=1.2)
            entries.append((line, f"{plain(result.agent)}: {_dollars(result.cost)}"))
            settled.append(result.cost)
        for name, cost, style in _floors(comparison):
            line = axes.axhline(cost, color="black", linestyle=style, linewidth=1)
            entries.append((line, f"{name}: {_dollars(cost)}"))
            shown.append(cost)
    if settled:
        _stretch_near(axes, min(settled), shown + settled)
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.set_xlim(left=0)
    tidy(axes, xlabel="Training steps", ylabel="Dollars per hour (stretched near the best)")
    return entries


def _stretch_near(axes: Axes, best: float, costs: list[float]) -> None:
    """Make the cost axis linear near `best`, where agents differ little, and logarithmic beyond."""
    unit = (max(costs) - best) / 40 or 1.0

    def stretch(cost: np.ndarray) -> np.ndarray:
        return np.asarray(np.arcsinh((cost - best) / unit))

    def restore(height: np.ndarray) -> np.ndarray:
        return np.asarray(best + unit * np.sinh(height))

    low, high = stretch(np.array([min(costs), max(costs)])) + np.array([-0.2, 0.2])
    marks = restore(np.linspace(low, high, _COST_TICKS + 1))
    ticks = []
    for cost, gap in zip(marks[:-1] + np.diff(marks) / 2, np.diff(marks), strict=True):
        step = 10.0 ** math.floor(math.log10(gap / 1.5))
        step *= 5 if gap / step > 7.5 else 1
        ticks.append(round(cost / step) * step)
    axes.set_yscale("function", functions=(stretch, restore))
    axes.set_yticks(ticks)
    axes.set_ylim(marks[0], marks[-1])
    axes.yaxis.set_major_formatter(in_full())


def _draw_prices(axes: Axes, section: Section) -> Entries:
    comparison = section.comparison
    if comparison is None or not comparison.results:
        states = probe(section.agents[0].scenario)
    else:
        best = min(comparison.results, key=lambda result: result.cost)
        states = probe(comparison.scenario, best.idle_cars)
    # Agents that differ in dispatch alone share a curve.
    names_by_curve: dict[tuple[float, ...], list[str]] = {}
    for agent in filter(has_price_curve, section.agents):
        names_by_curve.setdefault(tuple(states.prices_of(agent)), []).append(agent.name)
    entries: Entries = []
    for prices, (name, *others) in names_by_curve.items():
        style = ".-" if len(prices) < 30 else "-"
        (line,) = axes.plot(states.idle, prices, style, color=_colour_of(name, section))
        alike = plain(others[0]) if len(others) == 1 else f"{len(others)} more"
        entries.append((line, f"{plain(name)}\nand {alike}" if others else plain(name)))
    network = network_of(states.scenario)
    nominal = float(states.mean_price(network.price))
    entries.append((axes.axhline(nominal, color="black", linestyle=":", linewidth=1), "nominal"))
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(in_full())
    axes.yaxis.set_major_formatter(in_full())
    when = f" at {states.hour:02}:00" if network.hourly else ""
    tidy(
        axes,
        xlabel=f"Idle cars{when}, spread as trips end",
        ylabel="Dollars, averaged over regions by demand",
    )
    return entries


def _floors(comparison: Comparison) -> list[tuple[str, float, str]]:
    """The name, cost and line style of what no agent can beat."""
    floors = [("lower bound", comparison.lower_bound, "-")]
    if comparison.optimum is not None:
        floors.append(("optimum", comparison.optimum, ":"))
    return floors


def _colour_of(name: str, section: Section) -> tuple[float, float, float, float]:
    """One colour for an agent in all of a section's curves."""
    results = section.comparison.results if section.comparison else ()
    names = (
        *section.learning_curves,
        *section.checked_curves,
        *(agent.name for agent in section.agents),
        *(result.agent for result in results),
    )
    return colour(list(dict.fromkeys(map(str.casefold, names))).index(name.casefold()))


def _dollars(cost: float) -> str:
    return f"{cost:z,.0f}" if abs(cost) >= 1000 else f"{cost:z.4g}"
