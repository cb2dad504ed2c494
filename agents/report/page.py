"""The report as one HTML page that needs no other file."""

import base64
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

import jinja2

from ridehail_env import Scenario

from .cells import Table, comparison_tables, footnotes
from .drawing import png
from .plots import curves_figure, parts_figure
from .replay import replay_figure, replay_footnotes, replay_tables
from .section import Section


def render_page(title: str, sections: Sequence[Section]) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__name__.rpartition(".")[0], "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template("page.html.jinja").render(
        title=title, version=version("ridehail"), sections=[_view(part) for part in sections]
    )


def _view(section: Section) -> dict[str, Any]:
    tables, notes, figure, city = [], [], None, None
    if comparison := section.comparison:
        tables, notes, city = (
            comparison_tables(comparison),
            footnotes(comparison),
            comparison.scenario,
        )
        figure = parts_figure(comparison) if comparison.results else None
    elif replay := section.replay:
        tables, notes, city = replay_tables(replay), replay_footnotes(replay), replay.scenario
        figure = replay_figure(replay)
    return {
        "title": section.title,
        "paragraphs": [text for text in section.text.split("\n\n") if text.strip()],
        "results": tables,
        "footnotes": notes,
        "tables": section.tables,
        "pictures": [
            {"description": picture.get_label(), "png": base64.b64encode(png(picture)).decode()}
            for picture in (figure, curves_figure(section), *section.figures)
            if picture is not None
        ],
        "regions": city and _regions_table(city),
    }


def _regions_table(scenario: Scenario) -> Table:
    return Table(
        f"The regions of {scenario.name}",
        ("Region", "Also served from", "Customers per hour", "Price", "Holding cost", "Goodwill"),
        [
            (
                region.name,
                ", ".join(region.pickup_from),
                region.demand,
                region.price,
                region.holding_cost,
                region.goodwill_cost,
            )
            for region in scenario.regions
        ],
        text_columns=2,
    )
