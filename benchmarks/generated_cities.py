"""Invented cities of all sizes and kinds, on which the shipped car values are trained.

Nothing here is taken from the cities on which those values are judged.
"""

from typing import Any

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from ridehail_env import Scenario
from ridehail_env.toolkit import Floats

HOURS = np.arange(24) + 0.5


def generated_city(seed: int, regions: int | None = None, **kind: bool) -> Scenario:
    """`kind` may settle any of `per_pair`, `hourly`, `streets`, `moves` and `fixed_prices`."""
    return _Draft(np.random.default_rng(seed), regions, kind).scenario(f"generated-{seed}")


class _Draft:
    def __init__(self, random: np.random.Generator, regions: int | None, kind: dict[str, bool]):
        self.random = random
        self.count = count = regions or round(self.between(2.5, 72))
        self.streets = kind.get("streets", self.chance(0.45))
        self.per_pair = kind.get("per_pair", self.streets or self.chance(0.85))
        self.hourly = kind.get("hourly", self.chance(0.55))
        self.moves = kind.get("moves", self.streets and self.chance(0.85))
        self.fixed_prices = kind.get("fixed_prices", self.chance(0.35 if self.streets else 0.04))

        # A dense centre, and outskirts with fewer customers and longer, dearer trips.
        points = random.normal(size=(count, 2)) * random.lognormal(0, 0.5, (count, 1))
        points *= self.between(1, 4) * np.array([1, self.between(0.3, 1)])
        self.miles = 0.3 + np.linalg.norm(points[:, None] - points, axis=2)
        remoteness = self.miles.mean(axis=1) / self.miles.mean()
        self.size = random.lognormal(0, random.uniform(0.3, 1.4), count)
        self.size *= remoteness ** -random.uniform(0, 2)
        self.size = np.maximum(self.size / self.size.sum(), 0.01 / count)
        self.size /= self.size.sum()
        self.pull = self.size ** random.uniform(0.6, 1.1)
        self.pull *= random.lognormal(0, self.between(0.1, 0.8), count)
        self.reach = self.miles.mean() * self.between(0.3, 3)
        self.destinations = self.shares(self.pull)
        length = self.miles ** random.uniform(0.5, 0.9) + random.uniform(0.2, 1.5)
        length *= random.lognormal(0, 0.1, length.shape)
        self.trip = self.between(9, 28)
        self.minutes = length * self.trip / (self.size @ (self.destinations * length).sum(axis=1))
        np.fill_diagonal(self.miles, 0)

    def chance(self, odds: float) -> bool:
        return bool(self.random.random() < odds)

    def between(self, low: float, high: float) -> float:
        """Evenly on a logarithmic scale."""
        return float(low * (high / low) ** self.random.random())

    def shares(self, pull: Floats) -> Floats:
        weights = pull * np.exp(-self.miles / self.reach) if self.per_pair else pull[None]
        weights = weights * self.random.lognormal(0, 0.4 * self.per_pair, self.miles.shape)
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))

    def nearest(self, few: int) -> list[list[str]]:
        """Each region's nearest few, both ways, and whatever else connects the city."""
        linked = minimum_spanning_tree(self.miles).toarray() > 0
        np.put_along_axis(linked, np.argsort(self.miles)[:, 1 : few + 1], True, axis=1)
        return [[f"r{k}" for k in np.flatnonzero(row)] for row in linked | linked.T]

    def profiles(self) -> Floats:
        """(I, 24) a quiet night, and peaks whose heights differ from region to region."""
        random = self.random

        def bump(centre: float, width: float) -> Floats:
            return np.asarray(np.exp(-((((HOURS - centre + 12) % 24 - 12) / width) ** 2)))

        day = self.between(0.02, 0.5) + bump(random.uniform(12, 16), random.uniform(4.5, 8))
        variety, shape = random.uniform(0.1, 0.9), np.tile(day, (self.count, 1))
        for centre in (8, 17.5, 22):
            heights = random.uniform(0, 0.8) * random.lognormal(0, variety, (self.count, 1))
            shape += heights * bump(centre + random.normal(0, 0.7), random.uniform(1, 2.5))
        shape *= random.lognormal(0, random.uniform(0.02, 0.3), shape.shape)
        return np.asarray(shape / shape.mean(axis=1, keepdims=True))

    def scenario(self, name: str) -> Scenario:
        random, count = self.random, self.count
        busy = min(count * self.between(2, 250 if count < 12 else 70), 3000)
        if not self.per_pair and self.chance(0.4):
            busy = self.between(1000, 10_000)
        demand = self.size * busy * 60 / self.trip
        own_trips = (self.destinations * self.minutes).sum(axis=1) / self.trip
        price = 15 * own_trips ** random.uniform(0, 1.2) * random.lognormal(0, 0.12, count)
        costless = self.fixed_prices and self.chance(0.5)
        holding = 0.0 if costless or self.chance(0.05) else 900 / self.trip * self.between(0.1, 0.9)
        columns: dict[str, Any] = {
            "name": [f"r{i}" for i in range(count)],
            "demand": demand,
            "price": price,
            "holding_cost": 1 + holding * random.lognormal(0, 0.2 * self.chance(0.3), count),
            "goodwill_cost": price * random.uniform(0, 0.4) * self.chance(0.25),
            "miles": self.miles,
        }
        if not self.chance(0.6 if self.fixed_prices and self.moves else 0.04):
            columns["pickup_from"] = self.nearest(int(random.choice([1, 2, 2, 2, 3, 4])))
        if self.per_pair:
            columns |= {"destinations": self.destinations, "trip_minutes": self.minutes}
        else:
            columns["destination_share"] = self.destinations[0]
        if self.hourly:
            columns["hourly_demand"] = self.profiles()
            busy *= np.sort(self.size @ columns["hourly_demand"])[-8:].mean()
        city: dict[str, Any] = {}
        if self.streets:
            busy *= self.add_streets(columns, city)
        plain = {key: np.asarray(values, object).tolist() for key, values in columns.items()}
        return Scenario(
            name=name,
            fleet_size=max(4, round(busy * random.lognormal(0.03, 0.17))),
            trip_minutes=self.trip,
            travel_cost=1,
            pickup_cost_per_mile=0.0 if self.chance(0.15) else self.between(0.25, 2),
            decision_seconds=float(np.clip(round(self.between(300, 1500) / busy**0.45), 10, 60)),
            demand_curve="exponential" if self.chance(0.2) else "linear",
            fixed_prices=self.fixed_prices,
            regions=[{key: plain[key][i] for key in plain} for i in range(count)],
            **city,
        )

    def add_streets(self, columns: dict[str, Any], city: dict[str, Any]) -> float:
        """Returns the factor by which empty driving swells the fleet that is needed."""
        random, swell = self.random, 1.0
        if self.chance(0.8):
            city["trip_spread"] = random.uniform(0, 0.8)
        if self.chance(0.25 if self.fixed_prices else 0.85):
            own = random.uniform(0.1, 0.4) * self.trip * random.lognormal(0, 0.2, self.count)
            pickups = np.maximum(self.minutes.T * random.uniform(0.6, 1.1), own[:, None])
            np.fill_diagonal(pickups, own)
            columns["pickup_minutes"], swell = pickups, 1 + self.size @ own / self.trip
        if self.moves:
            everywhere = self.count <= 16 and self.chance(0.7 if self.fixed_prices else 0.15)
            columns["move_to"] = self.nearest(
                self.count if everywhere else int(random.integers(2, 5))
            )
        if self.hourly and self.chance(0.75):
            tide = random.lognormal(0, random.uniform(0.1, 0.7), self.count)
            rushes = [
                (6, 10, self.shares(self.pull * tide)),
                (15, 20, self.shares(self.pull / tide)),
            ]
            slower = random.uniform(1, 1.35)
            columns["periods"] = [
                [
                    {
                        "from_hour": start,
                        "to_hour": stop,
                        "destinations": shares[i].tolist(),
                        "trip_minutes": (slower * self.minutes[i]).tolist(),
                    }
                    for start, stop, shares in rushes
                ]
                for i in range(self.count)
            ]
        return float(swell)
