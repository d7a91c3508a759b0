"""One spacecraft's keys and trajectory files, and from them its start and its truth."""

from collections.abc import Sequence
from typing import NamedTuple

from odtui.building.problem import Reference, Truth
from odtui.dynamics.ephemeris import Span
from odtui.formats.ephemerides.trajectory import EDGE_S, Trajectory
from odtui.formats.inspection import describe_span
from odtui.planning.searching import needs_a_search
from odtui.planning.world.dynamics import plan_truth
from odtui.planning.world.file_burns import BurnKeys, file_burns, with_burns
from odtui.planning.world.initial_state import (
    check_axes_of_start,
    initial_covariance,
    initial_state,
    read_source,
    uses_covariance,
)
from odtui.planning.world.orbits import plan_reference, reference_notes
from odtui.scenario.schema import Scenario


class Start(NamedTuple):
    state: list[float]
    covariance: list[list[float]] | None
    reference: Reference | None
    burns: list[BurnKeys]  # of its file
    notes: list[str]


class Origin(NamedTuple):
    scenario: Scenario  # in which it is the first spacecraft
    truth: Trajectory | None
    source: Trajectory | None  # of its initial state

    @classmethod
    def read(cls, scenario: Scenario) -> "Origin":
        check_axes_of_start(scenario)
        truth = read_source(scenario.truth)
        source = read_source(scenario.initial_state) if scenario.initial_state else truth
        return cls(scenario, truth, source)

    def start(self, span: Span) -> Start:
        scenario = self.scenario
        if needs_a_search(scenario):
            return Start([0.0] * 6, None, None, [], [])
        covariance = None
        if self.source:
            first, last = self.source.span_et_s
            if not first - EDGE_S <= span.epoch_et_s <= last + EDGE_S:
                cause = f"this covers {describe_span(first, last)}, and not the run's epoch. Mend one of them"
                section = "initial_state" if scenario.initial_state else "truth"
                raise scenario.error((section, "file"), cause)
            if uses_covariance(scenario, self.source):
                covariance = initial_covariance(scenario, span, self.source).tolist()
        reference = plan_reference(scenario, span)
        if reference:
            _, *state = reference["patches"][0]
        else:
            state = initial_state(scenario, span, self.source).tolist()
        burns, notes = file_burns(scenario, span, state, self.source) if self.source else ([], [])
        if reference:
            notes += reference_notes(scenario, reference)
        if scenario.companion:
            notes = [f"{scenario.companion}: {note}" for note in notes]
        return Start(state, covariance, reference, burns, notes)

    def with_burns(self, burns: Sequence[BurnKeys]) -> "Origin":
        return self._replace(scenario=with_burns(self.scenario, burns))

    def plan_truth(self, span: Span) -> Truth | None:
        return plan_truth(self.scenario, span.epoch_et_s, self.truth)

    def check_truth_covers(self, start_et_s: float, end_et_s: float) -> None:
        if not self.truth:
            return
        first, last = self.truth.span_et_s
        if not first - EDGE_S <= start_et_s <= last:
            key = "epoch"
        elif end_et_s > last + EDGE_S:
            key = "duration_days"
        else:
            return
        cause = f"truth.file covers only {describe_span(first, last)}. Stay within that"
        if self.scenario.companion:
            raise self.scenario.error((key,), f"companions.{self.scenario.companion}.{cause}")
        raise self.scenario.error((key,), f"{cause}, or set {key} to null")
