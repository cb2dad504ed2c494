"""What becomes of `longest` when fetching a car from another region has a price."""

from ridehail_env import load_scenario

from ..report import Section
from .trials import Findings, Length, Outcomes, Trial


class PickupStudy:
    def __init__(self, length: Length) -> None:
        agents = ("bellman+dp2", "bellman+closest", "bellman+longest")
        self._trial = Trial(load_scenario("manhattan-pickup"), agents, length)

    def trials(self) -> list[Trial]:
        return [self._trial]

    def findings(self, outcomes: Outcomes) -> Findings:
        comparison = outcomes[self._trial]
        text = (
            "In the paper's model a car reaches a customer of another region at once and for "
            f"free. Here each mile of that costs ${comparison.scenario.pickup_cost_per_mile:.2f}."
        )
        section = Section("Paid pickups", comparison, text=text)
        return Findings(section, {"paid_pickups": comparison.to_dict()})
