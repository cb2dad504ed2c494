"""What a city is: a frozen, validated description. Money is in dollars, rates are per hour."""

import math
import unicodedata
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)
from pydantic_core import ErrorDetails

from ..errors import InputError, suggest
from .limits import MAX_FLEET, MAX_MAGNITUDE, MAX_REGIONS

FORMAT_VERSION = 1
SHARE_ROUNDING = 0.005  # shares may miss a sum of 1 by this much; they are then rescaled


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


Name = Annotated[str, Field(min_length=1, max_length=200), BeforeValidator(_name)]
Amount = Annotated[float, Field(ge=0, le=MAX_MAGNITUDE), BeforeValidator(_number)]
Positive = Annotated[float, Field(gt=0, le=MAX_MAGNITUDE), BeforeValidator(_number)]
Cars = Annotated[int, Field(ge=1, le=MAX_FLEET), BeforeValidator(_number)]


class Region(BaseModel):
    """One region of a city. A list has one entry per region, in the scenario's order."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    name: Name
    demand: Amount
    """Customers per hour at the nominal price."""
    price: Positive
    """The nominal price, at which fares earn most."""
    holding_cost: Amount
    """Per idle car and hour."""
    goodwill_cost: Amount = 0.0
    """Per nominal customer, while no car is at hand."""
    destination_share: Amount | None = None
    """The share of all trips that end here."""
    pickup_from: tuple[Name, ...] = ()
    """The other regions whose cars may serve this one."""
    miles: tuple[Amount, ...] | None = None
    destinations: tuple[Amount, ...] | None = None
    """The shares of this region's trips that end in each region."""
    trip_minutes: tuple[Positive, ...] | None = None
    hourly_demand: tuple[Amount, ...] | None = None
    """24 multipliers of `demand`, from midnight on."""


class Scenario(BaseModel):
    """A city and its fleet. Bad values raise `InputError`, which names the field and the fix."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    format_version: int = FORMAT_VERSION
    name: Name = "city"
    description: str = ""
    fleet_size: Cars
    trip_minutes: Positive | None = None
    """The mean length of a trip. Needed unless every region has its own list."""
    travel_cost: Amount = 0.0
    """Per car and hour on a trip."""
    pickup_cost_per_mile: Amount = 0.0
    decision_seconds: Positive = 5.0
    demand_curve: Literal["linear", "exponential"] = "linear"
    regions: tuple[Region, ...]

    def __init__(self, /, **fields: Any) -> None:
        _check_version(fields.get("format_version", FORMAT_VERSION))
        try:
            super().__init__(**fields)
        except ValidationError as error:
            problems = [_explain(problem, fields) for problem in error.errors()[:10]]
            raise InputError("\n".join(problems)) from None

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed."""
        return type(self)(**{**dict(self), **changes})

    def replace_in_regions(self, **changes: Any) -> Self:
        """A validated copy with the same change made to every region."""
        return self.replace(regions=[{**dict(region), **changes} for region in self.regions])

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON or TOML, from which `Scenario(**data)` rebuilds this city."""
        return self.model_dump(mode="json", exclude_none=True)

    @field_validator("demand_curve", mode="before")
    @classmethod
    def _fold_case(cls, curve: Any) -> Any:
        return curve.strip().lower() if isinstance(curve, str) else curve

    @field_validator("regions", mode="before")
    @classmethod
    def _check_count(cls, regions: Any) -> Any:
        if isinstance(regions, list | tuple) and not 1 <= len(regions) <= MAX_REGIONS:
            raise ValueError(f"a city has 1 to {MAX_REGIONS} regions, not {len(regions)}")
        return regions

    @field_validator("regions")
    @classmethod
    def _resolve_neighbours(cls, regions: tuple[Region, ...]) -> tuple[Region, ...]:
        names: dict[str, str] = {}
        for region in regions:
            if region.name.casefold() in names:
                raise InputError(f"regions: two are named {region.name!r}. Rename one.")
            names[region.name.casefold()] = region.name
        return tuple(
            region.model_copy(update={"pickup_from": _neighbours(region, names)})
            for region in regions
        )

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        for region in self.regions:
            _check_lists(region, len(self.regions))
            if self.trip_minutes is None and region.trip_minutes is None:
                raise InputError("trip_minutes: missing. Add the mean length of a trip.")
            if self.pickup_cost_per_mile and region.pickup_from and region.miles is None:
                raise InputError(
                    f"region {region.name!r}, miles: missing, but pickup_cost_per_mile is "
                    "charged by it. Add the distance to each region."
                )
        if any(region.destinations is None for region in self.regions):
            _check_destination_shares(self.regions)
        if not any(region.demand and any(region.hourly_demand or [1]) for region in self.regions):
            raise InputError("demand: no region ever has a customer. Set one above 0.")
        return self


def _check_version(version: Any) -> None:
    if isinstance(version, str):
        raise InputError(f"format_version: should be a number without quotes, not {version!r}.")
    if version != FORMAT_VERSION:
        raise InputError(
            f"format_version: this RideHail reads version {FORMAT_VERSION}, not {version!r}. "
            "If the file is from a newer release, upgrade RideHail."
        )


def _neighbours(region: Region, names: Mapping[str, str]) -> tuple[str, ...]:
    where = f"region {region.name!r}, pickup_from"
    found: dict[str, None] = {}
    for given in region.pickup_from:
        name = names.get(given.casefold())
        if name is None:
            raise InputError(f"{where}: unknown region {given!r}. {suggest(given, names.values())}")
        if name == region.name:
            raise InputError(f"{where}: a region's own cars always serve it. Remove {given!r}.")
        if name in found:
            raise InputError(f"{where}: {given!r} is listed twice. Remove one.")
        found[name] = None
    return tuple(found)


def _check_lists(region: Region, region_count: int) -> None:
    for key in ("miles", "destinations", "trip_minutes", "hourly_demand"):
        length, unit = (24, "hour") if key == "hourly_demand" else (region_count, "region")
        values = getattr(region, key)
        if values is not None and len(values) != length:
            raise InputError(
                f"region {region.name!r}, {key}: has {len(values)} entries. "
                f"Give {length}, one for each {unit}."
            )
    if region.destinations is not None:
        _check_sum(sum(region.destinations), f"region {region.name!r}, destinations")


def _check_destination_shares(regions: tuple[Region, ...]) -> None:
    for region in regions:
        if region.destination_share is None:
            raise InputError(
                f"region {region.name!r}, destination_share: missing. "
                "Give every region a destination_share, or every region its destinations."
            )
    _check_sum(sum(region.destination_share or 0 for region in regions), "destination_share")


def _check_sum(total: float, where: str) -> None:
    if abs(total - 1) > SHARE_ROUNDING:
        raise InputError(f"{where}: the shares sum to {total:.6g}. Make them sum to 1.")


def _explain(problem: ErrorDetails, fields: Mapping[str, Any]) -> str:
    """One of pydantic's findings, in the words of a scenario file."""
    cause = problem.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return str(cause)
    path = list(problem["loc"])
    in_region = len(path) > 1 and path[0] == "regions"
    if in_region:
        path[:2] = [_region_label(fields["regions"], int(path[1]))]
    where = ", ".join(f"entry {part + 1}" if isinstance(part, int) else part for part in path)
    if problem["type"] == "extra_forbidden":
        key = str(path[-1])
        if in_region and key in Scenario.model_fields:
            return f"{where}: this key belongs to the city. Move it above the first [[regions]]."
        if key in Region.model_fields:
            return f"{where}: this key belongs to a region. Move it under [[regions]]."
        known = (Region if in_region else Scenario).model_fields
        return f"{where}: unknown key. {suggest(key, known)}"
    if problem["type"] == "missing":
        return f"{where}: missing. Add it."
    if cause is not None:
        return f"{where}: {cause}."
    expected = problem["msg"].removeprefix("Input ").replace("valid tuple", "list")
    return f"{where}: {expected}, not {problem['input']!r:.60}."


def _region_label(regions: Any, index: int) -> str:
    region = regions[index] if isinstance(regions, list | tuple) else None
    name = region.get("name") if isinstance(region, Mapping) else None
    return f"region {name!r}" if name else f"region number {index + 1}"
