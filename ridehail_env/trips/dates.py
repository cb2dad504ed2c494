"""Decide which dates a file's texts mean, from all of them together."""

import re
from collections.abc import Mapping
from datetime import date

import numpy as np

from ..errors import InputError
from .reading import DATE_ORDERS, WEEKDAYS, Reading

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_FILLERS = {"st", "nd", "rd", "th", "of", "at", "t", *WEEKDAYS, *(day[:3] for day in WEEKDAYS)}
CLEARLY_CLOSER = 4  # how many times closer together one reading's dates must lie than another's


def read_dates(rows: Mapping[str, int], options: Reading) -> tuple[dict[str, date], str | None]:
    """The date of each readable text, given its number of rows, and a note if we had to infer it.

    An order of day and month wins if it makes the most rows valid. Failing that it wins if it puts
    the days close together: 03/01, 03/02 and 03/03 are three days running, not three months.
    """
    orders = [options.date_order] if options.date_order else DATE_ORDERS
    readings = [{text: day for text in rows if (day := _date(text, order))} for order in orders]
    valid = [sum(rows[text] for text in reading) for reading in readings]
    rivals: list[dict[str, date]] = []
    for reading, count in zip(readings, valid, strict=True):
        # A few mistyped rows must not settle it.
        if count >= 0.99 * max(valid) and reading not in rivals:
            rivals.append(reading)
    if len(rivals) == 1:
        return rivals[0], None
    best, second = sorted(rivals, key=lambda reading: _spread(reading, rows))[:2]
    text = min((text for text in best if second.get(text, best[text]) != best[text]), default=None)
    if text is None:
        return max(rivals, key=len), None
    doubt = f"{text!r} may be {best[text]} or {second[text]}"
    advice = "--date-order mdy, dmy or ymd"
    if options.picks_dates or CLEARLY_CLOSER * _spread(best, rows) > _spread(second, rows):
        raise InputError(f"the date {doubt}. Give {advice}.")
    return best, f"The date {doubt}; we took the first. If that is wrong, give {advice}."


def _spread(reading: Mapping[str, date], rows: Mapping[str, int]) -> float:
    """The mean distance in days from the median row."""
    days = np.array([day.toordinal() for day in reading.values()])
    weights = [rows[text] for text in reading]
    median = np.quantile(days, 0.5, weights=weights, method="inverted_cdf")
    return float(np.average(abs(days - median), weights=weights))


def _date(text: str, order: str) -> date | None:
    if compact := re.fullmatch(r"\s*(\d{4})(\d\d)(\d\d)\s*", text):
        text = "-".join(compact.groups())
    parts = [part for part in re.findall(r"\d+|[^\W\d]+", text.lower()) if part not in _FILLERS]
    if len(parts) != 3:
        return None
    if re.fullmatch(r"\d{4}", parts[0]):
        order = "ymd"
    elif parts[0].isalpha():
        order = "mdy"
    elif parts[1].isalpha():
        order = "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    try:
        return date(
            int(year) + (2000 if len(year) == 2 else 0),
            MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month),
            int(day),
        )
    except (ValueError, OverflowError):
        return None
