"""A whole scenario."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from odtui.errors import InputError
from odtui.scenario.document import KeyPath, Origins, dotted
from odtui.scenario.estimation import Estimation, Filter
from odtui.scenario.fields import Count, Epoch, KeyProblem, Name, NonNegative, Paths, Positive, Section
from odtui.scenario.orbits import StationKeeping
from odtui.scenario.overlay import overlay
from odtui.scenario.tracking import Tracking
from odtui.scenario.world import Burn, InitialState, Spacecraft, Truth

MAX_STEPS = 5_000_000
MAX_DAYS = 3660
MAX_TRIALS = 1_000_000


class Alerts(Section):
    on_divergence: Literal["pause", "continue", "stop"] = "pause"
    """What a filter does at a divergence alert. A study always continues."""


class Report(Section):
    from_day: NonNegative = 0
    """Scores leave out what is earlier."""


class Study(Section):
    steps_s: Annotated[list[Positive], Field(min_length=1)] | None = None
    """The step sizes that `odtui study` compares; `step_s` if left out."""
    trials: Annotated[Count, Field(ge=1, le=MAX_TRIALS)] = 1
    """How many seeds, counting up from `seed`."""


class Scenario(Section):
    """What to run. Make one with `odtui.load_scenario`."""

    description: str = ""
    """A line for the launcher and for reports."""
    epoch: Epoch | None = None
    """The start: a date in UTC, or followed by TAI, TT, TDB or GPS. A data file's own if left out."""
    duration_days: Annotated[Positive, Field(le=MAX_DAYS)] | None = None
    """A data file's own if left out."""
    step_s: Annotated[Positive, Field(ge=1e-3)] | None = None
    """The time between steps. Measured data keeps its own times, and this spaces the steps in its gaps."""
    seed: Annotated[Count, Field(lt=2**63)] = 1
    """The same seed gives the same data."""
    kernels: Paths | None = None
    """SPICE kernels to lay over the bundled ones, such as DE430."""
    spacecraft: Spacecraft = Field(default_factory=Spacecraft)
    """The spacecraft as it truly is."""
    initial_state: InitialState | None = None
    """May be left out where `truth.file` supplies it."""
    truth: Truth | None = None
    """What the estimates are scored against. Measured data needs none."""
    burns: Annotated[list[Burn], Field(max_length=1000)] = []
    """Impulsive manoeuvres."""
    station_keeping: StationKeeping | None = None
    """Burns that each filter plans from its own estimate, to stay on a named orbit."""
    tracking: Tracking = Field(default_factory=Tracking)
    """What is measured."""
    estimation: Estimation = Field(default_factory=Estimation)
    """Settings that all filters share."""
    filters: Annotated[dict[Name, Filter], Field(min_length=1, max_length=64)] = Field(
        default={"ekf": {"kind": "ekf"}}, validate_default=True
    )
    """A run for each name, on the same data."""
    alerts: Alerts = Field(default_factory=Alerts)
    """What to do at an alert."""
    report: Report = Field(default_factory=Report)
    """What is scored."""
    study: Study = Field(default_factory=Study)
    """Defaults for `odtui study`."""

    _name: str = PrivateAttr("scenario")
    _notes: list[str] = PrivateAttr(default_factory=list)  # on how its files were read
    _origins: Origins = PrivateAttr(default_factory=dict)

    @property
    def name(self) -> str:
        return self._name

    @property
    def notes(self) -> list[str]:
        return self._notes

    @model_validator(mode="after")
    def _complete(self) -> Self:
        truth_file = self.truth and self.truth.file
        if not (self.initial_state or truth_file):
            raise KeyProblem(("initial_state",), "this is missing. Give position_km and velocity_km_s, or a truth.file")
        dated = truth_file or self.tracking.file or (self.initial_state and self.initial_state.file)
        for key, example in (("epoch", "2024-01-01T00:00:00 UTC"), ("duration_days", "7"), ("step_s", "300")):
            if getattr(self, key) is None and not dated:
                raise KeyProblem((key,), f"this is missing, and no data file supplies it. Add, say, {key}: {example}")
        return self

    @model_validator(mode="after")
    def _can_keep_station(self) -> Self:
        if self.station_keeping and not (self.initial_state and self.initial_state.orbit):
            raise KeyProblem(("station_keeping",), "this needs an orbit to keep to. Set initial_state.orbit")
        if self.station_keeping and (self.tracking.file or (self.truth and self.truth.file)):
            raise KeyProblem(
                ("station_keeping",), "a file cannot follow burns that are yet to be planned. Remove one of them"
            )
        return self

    def filter_keys(self, name: str) -> dict[str, Any]:
        """A filter's own keys laid over `estimation`. What it considers is not also solved for, and the reverse."""
        own = self.filters[name].given()
        keys = overlay(self.estimation.given(), own)
        for key, other in (("solve_for", "consider"), ("consider", "solve_for")):
            if key in keys and key not in own:
                keys[key] = [parameter for parameter in keys[key] if parameter not in own.get(other, [])]
        return dict(keys)

    def error(self, path: KeyPath, message: str) -> InputError:
        return InputError(describe(self._origins, self._name, path, message))


def describe(origins: Origins, source: str, path: KeyPath, message: str) -> str:
    """The file and line of a key, or of the nearest section around it; the key; and the message."""
    place = next((origins[path[:length]] for length in range(len(path), -1, -1) if path[:length] in origins), source)
    return f"{place}: {dotted(path) or 'scenario'}: {message}{'' if message.endswith(('.', '?')) else '.'}"
