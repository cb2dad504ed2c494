"""The kinds of value that a scenario holds, read strictly."""

import math
import unicodedata
from datetime import date
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from .limits import MAX_FLEET, MAX_MAGNITUDE, MAX_TRIP_SPREAD


def _number(value: Any) -> Any:
    # Pydantic would read true as 1 and "10.000" as ten.
    if isinstance(value, bool | np.bool_ | str):
        raise ValueError(f"should be a number without quotes, not {value!r}")
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"should be a finite number, not {value}")
    return value


def _name(value: Any) -> Any:
    text = str(value) if type(value) is int else value
    if not isinstance(text, str):
        return value
    text = unicodedata.normalize("NFC", text.strip())
    if any(unicodedata.category(character) == "Cc" for character in text):
        raise ValueError(f"should be one line without control characters, not {value!r}")
    return " ".join(text.split())  # a no-break space is not meant to make another name


def _flag(value: Any) -> Any:
    # Pydantic would read 1, "yes" and "on" as true.
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"should be true or false, without quotes, not {value!r}")
    return bool(value)


def _day(value: Any) -> Any:
    # Pydantic would read a number as seconds since 1970.
    if isinstance(value, int | float):
        raise ValueError(f"should be a day such as 2024-03-01, not {value!r}")
    return value


Day = Annotated[date, BeforeValidator(_day)]
Zone = Annotated[str, Field(min_length=1), BeforeValidator(_name)]
Name = Annotated[str, Field(min_length=1, max_length=200), BeforeValidator(_name)]
Amount = Annotated[float, Field(ge=0, le=MAX_MAGNITUDE), BeforeValidator(_number)]
Positive = Annotated[float, Field(gt=0, le=MAX_MAGNITUDE), BeforeValidator(_number)]
Cars = Annotated[int, Field(ge=1, le=MAX_FLEET), BeforeValidator(_number)]
Flag = Annotated[bool, BeforeValidator(_flag)]
Hour = Annotated[int, Field(ge=0, le=24), BeforeValidator(_number)]
Spread = Annotated[float, Field(ge=0, le=MAX_TRIP_SPREAD), BeforeValidator(_number)]
Latitude = Annotated[float, Field(ge=-90, le=90), BeforeValidator(_number)]
Longitude = Annotated[float, Field(ge=-180, le=180), BeforeValidator(_number)]
