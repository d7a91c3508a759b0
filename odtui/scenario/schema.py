"""A whole scenario."""

import os
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from odtui.errors import InputError, suggest
from odtui.estimation.settings import MAX_SPACECRAFT
from odtui.paths import CONFIGS
from odtui.scenario.companions import Companion
from odtui.scenario.document import KeyPath, Origins, dotted
from odtui.scenario.estimation import Estimation, Filter
from odtui.scenario.fields import Count, Epoch, KeyProblem, Name, NonNegative, Paths, Positive, Section
from odtui.scenario.orbits import StationKeeping
from odtui.scenario.overlay import overlay
from odtui.scenario.tracking import StationKeys, Tracking, check_listed_once
from odtui.scenario.world import Burn, InitialState, Spacecraft, Truth
from odtui.tracking.stations import dsn_name, name_key, suggest_station

MAX_STEPS = 5_000_000
MAX_DAYS = 3660
MAX_PREDICTED_DAYS = 366
MAX_TRIALS = 1_000_000


class Alerts(Section):
    on_divergence: Literal["pause", "continue", "stop"] = "pause"
    """What a filter does at a divergence alert. A study always continues."""
    silence_s: Positive | None = None
    """With `--follow`, raise an alert when no data has come for so long, by the clock. It holds no filter."""


class Report(Section):
    from_day: NonNegative = 0
    """Scores leave out what is earlier."""
    predict_days: Annotated[Positive, Field(le=MAX_PREDICTED_DAYS)] | None = None
    """Report the closest approach to the Moon, or the impact, within this long after each filter's last step."""


class Study(Section):
    steps_s: Annotated[list[Positive], Field(min_length=1)] | None = None
    """The step sizes that `odtui study` compares; `step_s` if left out."""
    trials: Annotated[Count, Field(ge=1, le=MAX_TRIALS)] = 1
    """How many seeds, counting up from `seed`."""
    vary: dict[str, Annotated[list[Any], Field(min_length=1)]] = {}
    """The values of each key to sweep, as in `{tracking.noise.range_m: [1, 3, 10]}`. Every combination is run."""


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
    """If left out, `truth.file` supplies it; or with `tracking.file` and no truth, a search finds it."""
    truth: Truth | None = None
    """What the estimates are scored against. Measured data needs none."""
    burns: Annotated[list[Burn], Field(max_length=1000)] = []
    """Manoeuvres, as impulses or as thrusts."""
    station_keeping: StationKeeping | None = None
    """Burns that each filter plans from its own estimate, to stay on a named orbit."""
    companions: Annotated[dict[Name, Companion], Field(max_length=MAX_SPACECRAFT - 1)] = {}
    """Other spacecraft, by name. Each takes what it leaves out from the first, and from the filters' settings."""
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
    _companion: str = PrivateAttr("")  # whose keys stand in the first spacecraft's place

    @property
    def name(self) -> str:
        return self._name

    @property
    def companion(self) -> str:
        return self._companion

    @property
    def notes(self) -> list[str]:
        return self._notes

    @property
    def origins(self) -> Origins:
        return self._origins

    def place_of(self, path: KeyPath) -> str:
        return _place_of(self._origins, self._name, path)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        truth_file = self.truth and self.truth.file
        can_search = self.tracking.file and not (self.truth or self.companions)
        if not (self.initial_state or truth_file or can_search):
            remedy = "Give position_km and velocity_km_s, or a truth.file"
            if self.tracking.file:
                remedy += "; a search can find it only with no `truth` and no `companions`"
            raise KeyProblem(("initial_state",), f"this is missing. {remedy}")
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

    @model_validator(mode="after")
    def _one_transponder_delay(self) -> Self:
        believers: dict[KeyPath, Estimation] = {("estimation",): self.estimation}
        believers |= {("filters", name): keys for name, keys in self.filters.items()}
        for path, keys in believers.items():
            if keys.spacecraft and keys.spacecraft.transponder_delay_s is not None:
                cause = "all filters share the data, and so its delay. Move this to the scenario's own `spacecraft`"
                raise KeyProblem((*path, "spacecraft", "transponder_delay_s"), cause)
        return self

    @model_validator(mode="after")
    def _names_are_known(self) -> Self:
        stations = [station.name for station in self.all_stations()]
        self._check_companions(stations)
        self._check_crosslinks()
        self._check_window_stations(stations)
        tracking = self.tracking
        if not (stations or tracking.crosslinks or tracking.file or "state" in tracking.measure):
            raise KeyProblem(("tracking", "stations"), "nothing would be measured. List a station, or a crosslink")
        return self

    def _check_companions(self, stations: list[str]) -> None:
        for index, (key, companion) in enumerate(self.companions.items(), start=1):
            check_listed_once(companion.stations, ("companions", key, "stations"))
            for name in _names_of(key, companion):
                if self.spacecraft_named(name) != index or dsn_name(name) or name_key(name) in map(name_key, stations):
                    raise KeyProblem(
                        ("companions", key), f"a station or another spacecraft is called {name}. Rename one"
                    )
            if companion.stations and "state" in self.tracking.measure:
                raise KeyProblem(("companions", key, "stations"), "no station measures a state. Remove them")

    def _check_crosslinks(self) -> None:
        pairs = []
        for index, link in enumerate(self.tracking.crosslinks):
            path = ("tracking", "crosslinks", index, "between")
            for name in link.between:
                if self.spacecraft_named(name) is None:
                    nearest = suggest(name, [self.spacecraft.name, *self.companions])
                    first = "The first goes by spacecraft.name, and the others stand under companions."
                    raise KeyProblem(path, f"there is no spacecraft {name}. {nearest} {first}")
            ends = set(map(self.spacecraft_named, link.between))
            if len(ends) == 1 or ends in pairs:
                raise KeyProblem(path, "a link joins two different spacecraft, and is listed once. Mend or remove it")
            pairs.append(ends)

    def _check_window_stations(self, stations: list[str]) -> None:
        for where, window in self.tracking.windows():
            name = window.station
            if not name or name_key(name) in map(name_key, stations):
                continue
            if not (self.tracking.file and dsn_name(name)):  # a file may name any antenna of the DSN
                raise KeyProblem(
                    ("tracking", *where, "station"),
                    f"{name} is not in tracking.stations. {suggest_station(name, stations)}",
                )

    def all_stations(self) -> list[StationKeys]:
        return [*self.tracking.stations, *(station for keys in self.companions.values() for station in keys.stations)]

    def spacecraft_named(self, name: str) -> int | None:
        """The number of the spacecraft that has this name, from 0 for the first; None if there is none."""
        names: list[tuple[str, ...]] = [(self.spacecraft.name,)]
        names += [_names_of(key, companion) for key, companion in self.companions.items()]
        return next((index for index, own in enumerate(names) if name_key(name) in map(name_key, own)), None)

    def filter_keys(self, name: str) -> dict[str, Any]:
        """A filter's own keys laid over `estimation`. What it considers is not also solved for, and the reverse."""
        own = self.filters[name].given()
        keys = overlay(self.estimation.given(), own)
        for key, other in (("solve_for", "consider"), ("consider", "solve_for")):
            if key in keys and key not in own:
                keys[key] = [parameter for parameter in keys[key] if parameter not in own.get(other, [])]
        return dict(keys)

    def is_bundled(self, path: KeyPath) -> bool:
        """Whether a key's value comes from a bundled scenario."""
        return _place_of(self._origins, "", path).startswith(f"{CONFIGS}{os.sep}")

    def error(self, path: KeyPath, message: str) -> InputError:
        if self._companion and path[0] in Companion.model_fields:
            path = ("companions", self._companion, *path)
        return InputError(describe(self._origins, self._name, path, message))


def _names_of(key: str, companion: Companion) -> tuple[str, str]:
    """The names that a companion goes by: its key, and any `spacecraft.name` of its own."""
    given = companion.spacecraft.given() if companion.spacecraft else {}
    return key, given.get("name", key)


def _place_of(origins: Origins, source: str, path: KeyPath) -> str:
    return next((origins[path[:length]] for length in range(len(path), -1, -1) if path[:length] in origins), source)


def describe(origins: Origins, source: str, path: KeyPath, message: str) -> str:
    """The file and line of a key, or of the nearest section around it; the key; and the message."""
    place = _place_of(origins, source, path)
    if not message.endswith((".", "?")):
        message += "."
    return f"{place}: {dotted(path) or 'scenario'}: {message}"
