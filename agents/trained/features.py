"""What the networks see: the observation, rescaled so that any city looks alike in size."""

import numpy as np

from ridehail_env.toolkit import Floats32, Network, Observed


class Features:
    """Saved agents depend on every number here. A change needs a new format version."""

    def __init__(self, network: Network) -> None:
        fleet, self._hourly = network.fleet_size, network.hourly
        # Queues fluctuate on the scale of √n, but the last few cars matter most.
        self._root_fleet = np.sqrt(fleet)
        self._log_scale = 2 / np.log1p(2 * self._root_fleet)
        load = (network.trip_rates() * network.trip_hours).sum(axis=0)
        self._usual_heading = load * min(1.0, fleet / load.sum())
        self._heading_scale = (
            2 * np.sqrt(self._usual_heading + 1) + self._hourly * self._usual_heading / 2
        )
        demand = network.demand / np.maximum(network.demand.mean(axis=0), 1e-12) - 1
        total = network.demand.sum(axis=1) / network.demand.sum(axis=1).mean() - 1
        self._outlook = np.column_stack(
            [demand.clip(max=3), *(np.roll(total, -k) for k in range(3))]
        )
        regions = network.region_count
        self.size = 3 * (regions + 1) + network.hourly * (regions + 8)
        self.size += (network.per_pair + network.due_horizons) * regions

    def __call__(self, observed: Observed) -> Floats32:
        idle = np.column_stack([observed.idle, observed.idle.sum(axis=1)]).astype(np.float32)
        columns = [
            np.log1p(idle) * self._log_scale - 1,
            np.arcsinh(idle / self._root_fleet) - 0.5,
            2 / (1 + idle),
        ]
        if observed.heading is not None:
            columns.append((observed.heading - self._usual_heading) / self._heading_scale)
        if observed.due is not None:
            due = np.arcsinh(observed.due / (self._usual_heading + 1) * 2) - 1
            columns.append(due.reshape(len(due), -1))
        if self._hourly:
            period = observed.period
            angles = observed.hour[:, None] * (np.arange(1, 3) * np.pi / 12)
            into_hour = (observed.hour - period + 12) % 24 - 12
            columns += [np.sin(angles), np.cos(angles), self._outlook[period], into_hour[:, None]]
        return np.concatenate(columns, axis=1, dtype=np.float32)
