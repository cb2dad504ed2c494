"""Draw a calibrated city: its places coloured by region, and the links that cars are fetched on."""

import io

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from ..support.fonts import save_figure
from .result import Calibration

SIGNATURE = "ridehail calibrate"


def draw_regions(result: Calibration) -> bytes:
    """A PNG image of the places that have a position."""
    places, city = result.places, result.scenario
    shown = places.located
    north, east = places.miles_from_centre()[shown].T
    region_of, visits = result.regions.of_place[shown], places.visits[shown]
    palette = colormaps["tab10" if len(city.regions) <= 10 else "tab20"]

    figure = Figure(figsize=(7, 7), layout="constrained")
    axes = figure.subplots()
    largest = 600 if places.are_zones else 40
    sizes = 4 + largest * np.sqrt(visits / visits.max())
    axes.scatter(east, north, sizes, palette(region_of % palette.N), alpha=0.7, linewidths=0)
    centres = {
        region.name: np.average([east, north], axis=1, weights=visits * (region_of == index))
        for index, region in enumerate(city.regions)
        if (region_of == index).any()
    }
    label_box = {"boxstyle": "round", "facecolor": "white", "alpha": 0.8, "linewidth": 0}
    for region in city.regions:
        if region.name not in centres:
            continue
        centre = centres[region.name]
        for other in region.pickup_from:
            if other in centres and other < region.name:
                axes.plot(*np.transpose([centre, centres[other]]), color="0.3", linewidth=0.8)
        axes.annotate(
            region.name,
            tuple(centre),
            (6, 6),
            textcoords="offset points",
            bbox=label_box,
            parse_math=False,
        )
    axes.set_title(f"{city.name}: lines join regions that share cars", parse_math=False)
    axes.set(xlabel="miles east of the centre", ylabel="miles north of the centre")
    axes.set_aspect("equal", adjustable="datalim")

    image = io.BytesIO()
    save_figure(figure, image, format="png", dpi=130, metadata={"Software": SIGNATURE})
    return image.getvalue()
