"""Write a report's files, and keep them from replacing another command's."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ridehail_env import InputError
from ridehail_env.toolkit import prepare_file, prepare_folder, replacing, write_text

from ..runs.folder import RESULTS, report_author
from ..runs.log import LOG
from ..runs.saved import CHECKPOINT, RUN, WEIGHTS
from .drawing import png
from .page import render_page
from .plots import curves_figure
from .section import Section
from .spreadsheet import results_csv

_JSON, _CSV, _PAGE = _FILES = (RESULTS, "results.csv", "report.html")
MARKDOWN, PICTURE = "results.md", "training.png"
_MORE_FILES = {"benchmark": (MARKDOWN,), "train": (PICTURE, LOG, WEIGHTS)}


def write_report(
    folder: Path, title: str, sections: Sequence[Section], data: Mapping[str, Any]
) -> Path:
    """Write `report.html`, `results.csv`, and `data` as `results.json`. Returns the page's path."""
    prepare_folder(folder)
    # The numbers go first: they took long to get, and must outlive a failure to draw them.
    write_text(folder / _JSON, json.dumps(data, indent=1, allow_nan=False) + "\n")
    write_text(folder / _CSV, results_csv(sections))
    write_text(folder / _PAGE, render_page(title, sections))
    return folder / _PAGE


def write_training_picture(path: Path, section: Section) -> None:
    """Write one PNG: the learning curves, and beside them price against idle cars."""
    figure = curves_figure(section)
    if figure is None:
        raise InputError("There is nothing to draw. Give the section learning_curves or agents.")
    with replacing(prepare_file(path)) as draft:
        draft.write_bytes(png(figure))


def claim_folder(folder: Path, command: str, overwrite: bool = False) -> None:
    """Prove, before the work starts, that a report can go into a folder and destroys nothing.

    A command may replace its own earlier report, known by the key `command` in `results.json`.
    """
    files = (*_FILES, *_MORE_FILES.get(command, ()))
    for name in files:
        prepare_file(folder / name)
    if overwrite or report_author(folder) == command:
        return
    if (folder / RUN).exists() or (folder / CHECKPOINT).exists():
        held = "a training run"
    elif found := [name for name in files if (folder / name).exists()]:
        held = f"a {found[0]} that `ridehail {command}` did not write"
    else:
        return
    raise InputError(f"{folder} holds {held}. Choose another --out, or add --overwrite.")
