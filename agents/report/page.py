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
    comparison = section.comparison
    parts = parts_figure(comparison) if comparison and comparison.results else None
    return {
        "title": section.title,
        "paragraphs": [text for text in section.text.split("\n\n") if text.strip()],
        "results": comparison_tables(comparison) if comparison else [],
        "footnotes": footnotes(comparison) if comparison else [],
        "tables": section.tables,
        "pictures": [
            {"description": figure.get_label(), "png": base64.b64encode(png(figure)).decode()}
            for figure in (parts, curves_figure(section), *section.figures)
            if figure is not None
        ],
        "regions": comparison and _regions_table(comparison.scenario),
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
