"""The scenario's `tracking` section."""

from collections.abc import Callable, Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, TypeAdapter, WrapValidator, model_validator

from odtui.scenario.document import KeyPath
from odtui.scenario.fields import KeyProblem, Name, NonNegative, Number, Paths, Positive, Section
from odtui.scenario.world import check_axes
from odtui.tracking.stations import (
    Station,
    dsn_antennas,
    dsn_name,
    dsn_station,
    geodetic_station,
    name_key,
    observatory,
    suggest_station,
)

BiasKind = Literal["constant", "per_pass", "white"]
OWN_STATION = "Give your own as {name: …, latitude_deg: …, longitude_deg: …, height_m: …}"


class StationKeys(Section):
    name: Name
    """A DSN antenna's name (DSS-24) or an MPC observatory code (K19), alone, may stand for this whole mapping."""
    latitude_deg: Annotated[Number, Field(ge=-90, le=90)] | None = None
    """Geodetic, on WGS 84."""
    longitude_deg: Annotated[Number, Field(ge=-180, le=360)] | None = None
    """East of Greenwich."""
    height_m: Annotated[Number, Field(ge=-1000, le=20_000)] = 0
    """Above the ellipsoid."""

    @model_validator(mode="after")
    def _placed(self) -> Self:
        if self.model_fields_set == {"name"}:
            if not (dsn_name(self.name) or self.is_observatory):
                raise ValueError(
                    f"unknown station {self.name}. {suggest_station(self.name, dsn_antennas())} {OWN_STATION}"
                )
        elif self.latitude_deg is None or self.longitude_deg is None:
            raise ValueError("a station needs both latitude_deg and longitude_deg. Add what is missing")
        return self

    @property
    def is_observatory(self) -> bool:
        return self.latitude_deg is None and not dsn_name(self.name) and observatory(self.name) is not None

    def locate(self, time_et_s: float) -> Station:
        if self.latitude_deg is None or self.longitude_deg is None:
            if not dsn_name(self.name) and (listed := observatory(self.name)):
                return listed
            return dsn_station(dsn_name(self.name) or self.name, time_et_s)
        return geodetic_station(self.name, self.latitude_deg, self.longitude_deg, self.height_m)


def _name_as_keys(value: Any) -> Any:
    return value if isinstance(value, dict | StationKeys) else {"name": value}


StationEntry = Annotated[StationKeys, BeforeValidator(_name_as_keys, json_schema_input_type=str | StationKeys)]


def check_listed_once(stations: list[StationKeys], path: KeyPath) -> None:
    keys = [name_key(station.name) for station in stations]
    for index, key in enumerate(keys):
        if key in keys[:index]:
            raise KeyProblem((*path, index), f"{stations[index].name} is listed twice. Keep one")


class LinkNoise(Section):
    range_m: NonNegative | None = None
    """For this link, in place of the general one."""
    range_rate_mm_s: NonNegative | None = None
    """Likewise."""
    frequency_hz: NonNegative | None = None
    """Likewise."""


class StationNoise(LinkNoise):
    angle_arcsec: NonNegative | None = None
    """Likewise."""


class _RadioBias(Section):
    range_m: NonNegative | None = None
    """For this link, in place of the general one."""
    range_rate_mm_s: NonNegative | None = None
    """Likewise."""


class StationBias(_RadioBias):
    angle_arcsec: NonNegative | None = None
    """Likewise."""


class LinkBias(_RadioBias):
    kind: BiasKind | None = None
    """Likewise."""


class Noise(Section):
    range_m: NonNegative = 1
    """Of range, as half the round trip."""
    range_rate_mm_s: NonNegative = 0.333
    """Of range rate, likewise."""
    frequency_hz: NonNegative = 2
    """Of one-way received frequency. This allows for the slow wander of an S-band oscillator."""
    angle_arcsec: NonNegative = 1
    """Of declination, and of right ascension times cos δ. A row that states its own σ keeps that."""
    position_m: NonNegative = 10
    """Of a direct measurement of position."""
    velocity_mm_s: NonNegative = 1
    """Of a direct measurement of velocity."""
    stations: dict[Name, StationNoise] = {}
    """By name, for those that differ."""


class Bias(Section):
    range_m: NonNegative = 0
    """The σ that each range bias is drawn from."""
    range_rate_mm_s: NonNegative = 0
    """The same for range rate."""
    angle_arcsec: NonNegative = 0
    """The same for each of the two angles."""
    kind: BiasKind = "constant"
    """Drawn once for each link, for each pass, or for each measurement."""
    stations: dict[Name, StationBias] = {}
    """By name, for those that differ."""


class Window(Section):
    from_day: NonNegative = 0
    """The start, in days from the epoch."""
    to_day: Positive | None = None
    """The end, which is not included."""
    every_days: Positive | None = None
    """Repeat at this period."""
    around: Literal["perilune", "apolune"] | None = None
    """In place of those three: about each of these, on the path that the spacecraft would follow with no burns."""
    hours: Positive = 2
    """How long either side of it."""
    step_s: Annotated[Positive, Field(ge=1e-3)] | None = None
    """A step of its own, for a simulated pass."""
    station: Name | None = None
    """For this station alone."""

    @model_validator(mode="after")
    def _forwards(self) -> Self:
        self.only_one_of("to_day", "around")
        if self.around and (stray := {"from_day", "every_days"} & self.model_fields_set):
            raise KeyProblem((min(stray),), "this goes only without `around`. Remove it")
        if not self.around and "hours" in self.model_fields_set:
            raise KeyProblem(("hours",), "this goes only with `around`. Remove it")
        if self.to_day and self.to_day <= self.from_day:
            raise KeyProblem(("to_day",), "this must be after from_day. Swap or mend them")
        return self


class Crosslink(Section):
    between: Annotated[list[Name], Field(min_length=2, max_length=2)]
    """Two spacecraft, of which the first sends and receives. The scenario's own goes by `spacecraft.name`."""
    measure: Annotated[list[Literal["range", "range_rate"]], Field(min_length=1)] | None = None
    """`tracking`'s if left out."""
    light_time: bool | None = None
    """Likewise."""
    noise: LinkNoise | None = None
    """Laid over `tracking.noise`."""
    bias: LinkBias | None = None
    """Laid over `tracking.bias`."""
    outages: list[Window] = []
    """When it is down. Those of `tracking` are the stations' alone."""
    passes: list[Window] = []
    """If any are given, it measures only in these."""


Convention = Literal["half", "round_trip"]


class TwoWay(Section):
    range: Convention = "half"
    """Of ranges. One word may stand for this whole mapping."""
    range_rate: Convention = "half"
    """Of Doppler."""


def _one_form(value: Any, validate: Callable[[Any], Any]) -> Any:
    """Validate one convention or a mapping of them. A fault is reported of the form that was meant, and not of both."""
    if isinstance(value, dict):
        return TwoWay.model_validate(value)
    return validate(value) if isinstance(value, TwoWay) else TypeAdapter(Convention).validate_python(value)


class Tracking(Section):
    stations: Annotated[list[StationEntry], Field(max_length=64)] = Field(
        default=["DSS-24", "DSS-34", "DSS-54"], validate_default=True
    )
    """Who tracks the first spacecraft. With a file, this only places the stations that are not of the DSN."""
    crosslinks: Annotated[list[Crosslink], Field(max_length=36)] = []
    """Links between spacecraft. With a file, these only give a link its own keys."""
    measure: Annotated[list[Literal["range", "range_rate", "frequency", "angles", "state"]], Field(min_length=1)] = [
        "range",
        "range_rate",
    ]
    """What is simulated, or used of a file. `state`, alone, measures position and velocity directly.
    `frequency` adds the one-way records of an ODF; those of other files are always used.
    `angles` adds the azimuths and elevations that a file has beside radio data."""
    elevation_mask_deg: Annotated[Number, Field(ge=-90, lt=90)] = 10
    """Nothing is simulated below this. Measured data is cut at it only if it is given."""
    sun_below_deg: Annotated[Number, Field(ge=-90, lt=90)] = 12
    """Angles are simulated only while the Sun is this far below the horizon."""
    moon_glare_deg: Annotated[Number, Field(ge=0, lt=180)] = 3
    """Angles are simulated only this far from the Moon's centre, or farther."""
    light_time: bool = True
    """If false, range, range rate and angles are geometric."""
    corrections: list[Literal["troposphere", "relativity", "earth_tides"]] | None = None
    """What is added to the light time, in simulation and estimation. If left out: all for an ODF, else none."""
    noise: Noise = Field(default_factory=Noise)
    """White noise, 1σ. A simulation may have 0."""
    bias: Bias = Field(default_factory=Bias)
    """Simulated biases, and the default σ of those solved for."""
    outages: list[Window] = []
    """When there is no tracking. Measured data in these times is left out, and counted."""
    passes: list[Window] = []
    """If any are given, there is tracking only in these."""
    file: Paths | None = None
    """Measured data, in place of simulation: one or several TDM, ODF, ADES, MPC or CSV files, or trajectories."""
    center: str | None = None
    """As `truth.center`, for a trajectory that does not say."""
    frame: str | None = None
    """As `truth.frame`."""
    target: Annotated[int, Field(strict=True)] | None = None
    """As `truth.target`."""
    two_way: Annotated[Convention | TwoWay, WrapValidator(_one_form)] | None = None
    """What the file's two-way values mean. A TDM needs this; CSV is half unless told."""
    correction_sign: Literal["add", "subtract"] | None = None
    """For the corrections that a TDM has not applied. If left out: the sign that fits, or else `add`."""
    compress_s: Annotated[Positive, Field(le=3600)] | None = None
    """Join successive Doppler counts into ones of this length. `noise` is then that of the longer counts."""
    use_degraded: bool = True
    """Whether to use the segments that a TDM marks DEGRADED."""
    date_order: Literal["day_first", "month_first"] | None = None
    """For a CSV with dates such as 01/02/2024, where no day above 12 settles it."""
    aliases: dict[Name, Name] = {}
    """A name in the file, and the station or spacecraft that it means."""

    @model_validator(mode="after")
    def _known_axes(self) -> Self:
        check_axes(self.center, self.frame)
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_listed_once(self.stations, ("stations",))
        if "state" in self.measure and len(self.measure) > 1:
            raise KeyProblem(("measure",), "state cannot be mixed with range, range rate or angles. Keep one kind")
        if "frequency" in self.measure and not self.file:
            raise KeyProblem(("measure",), "frequency is not simulated. Remove it, or give tracking.file")
        if "state" in self.measure and self.crosslinks:
            raise KeyProblem(("measure",), "state cannot be mixed with crosslinks. Keep one kind")
        if not self.file and set(self.measure) == {"angles"}:
            for index, link in enumerate(self.crosslinks):
                if not link.measure:
                    cause = "a crosslink measures no angles"
                    raise KeyProblem(("crosslinks", index), f"{cause}. Give it its own `measure`")
        return self

    @model_validator(mode="after")
    def _possible_windows(self) -> Self:
        for path, window in self.windows():
            if self.file and window.around:
                raise KeyProblem((*path, "around"), "this is for simulated data. Give from_day and to_day")
            if window.step_s and (self.file or path[-2] == "outages"):
                raise KeyProblem((*path, "step_s"), "only a simulated pass has a step of its own. Remove it")
            if window.station and path[0] == "crosslinks":
                raise KeyProblem((*path, "station"), "a crosslink has no station. Remove it")
        return self

    def windows(self) -> Iterator[tuple[KeyPath, Window]]:
        """Every outage and pass, of the stations and of the crosslinks."""
        holders: list[tuple[KeyPath, Tracking | Crosslink]] = [((), self)]
        holders += [(("crosslinks", index), link) for index, link in enumerate(self.crosslinks)]
        for path, holder in holders:
            for group in ("outages", "passes"):
                yield from (((*path, group, index), window) for index, window in enumerate(getattr(holder, group)))
