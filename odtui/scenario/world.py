"""The scenario's sections on the spacecraft and how it truly moves."""

from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from odtui.dynamics.constants import BODIES
from odtui.dynamics.forces.named_terms import MOST_NAMED_TERMS, NAMED_SHAPES, NamedTerm
from odtui.dynamics.forces.presets import PRESETS, ForceSet
from odtui.dynamics.forces.terms import MOST_CUSTOM_FORCES
from odtui.errors import suggest
from odtui.formats.ephemerides.reference_frames import center_id, frame_name
from odtui.plugins.registry import FORCE
from odtui.scenario.fields import (
    Count,
    Epoch,
    KeyProblem,
    Name,
    NonNegative,
    Number,
    OneOrMore,
    Paths,
    Positive,
    Section,
    Vector,
    or_custom,
)
from odtui.scenario.orbits import Elements, NamedOrbit

Preset = Literal["full", "reference", "standard", "fast", "cr3bp"]


def _known_bodies(names: list[str]) -> list[str]:
    for name in names:
        if name.lower() not in BODIES:
            raise ValueError(f"{name} is not one of the other bodies of DE440. {suggest(name, BODIES)}")
    return list(dict.fromkeys(name.lower() for name in names))


def _known_term(name: str) -> str:
    if name.lower() not in NAMED_SHAPES:
        raise ValueError(f"there is no term {name}. {suggest(name, NAMED_SHAPES)}")
    return name.lower()


class TermKeys(Section):
    name: Annotated[str, AfterValidator(_known_term)]
    """The shape, such as along_track. [Models](models.md#terms) lists them."""
    value: Number = 0
    """Its weight, in km/s²; for sun_tide, as a multiple of the Sun's own."""
    sigma: NonNegative = 0
    """The σ of that, with which an estimator solves for it. With 0 it is known. A truth uses the value alone."""

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if not self.model_fields_set & {"value", "sigma"}:
            raise ValueError(f"{self.name} would do nothing. Give it a value, or a sigma to solve for it")
        return self


def _each_once(terms: list[TermKeys]) -> list[TermKeys]:
    names = [each.name for each in terms]
    for index, name in enumerate(names):
        if name in names[:index]:
            raise KeyProblem((index,), f"{name} is listed twice. Keep one")
    return terms


def _no_repeats(names: list[str]) -> list[str]:
    if len(set(names)) < len(names):
        raise ValueError("a force is listed twice. Keep one")
    return names


CustomForces = Annotated[
    list[Annotated[str, or_custom(FORCE)]], Field(max_length=MOST_CUSTOM_FORCES), OneOrMore, AfterValidator(_no_repeats)
]


class ForceKeys(Section):
    preset: Preset | None = None
    """The set that the other keys change. A preset's name alone may stand for this whole mapping."""
    moon_degree: Annotated[Count, Field(le=350)] | None = None
    """Degree and order of the Moon's field; 0 is a point mass."""
    earth_degree: Annotated[Count, Field(le=100)] | None = None
    """Degree and order of the Earth's field; 0 is a point mass."""
    earth: bool | None = None
    """Whether the Earth pulls at all."""
    bodies: Annotated[list[str], AfterValidator(_known_bodies)] | None = None
    """Other point masses: sun, and any planet or pluto."""
    radiation_pressure: bool | None = None
    """Sunlight on a sphere."""
    shadow: bool | None = None
    """Whether the Moon and the Earth block that light."""
    albedo: bool | None = None
    """Sunlight reflected by the Earth."""
    relativity: bool | None = None
    """The Moon's Schwarzschild term."""
    moon_tide: bool | None = None
    """The solid tide that the Earth and the Sun raise on the Moon. No preset has it."""
    custom: CustomForces | None = None
    """The names of [forces of your own](plugins.md#a-force), which are added."""
    terms: Annotated[list[TermKeys], Field(max_length=MOST_NAMED_TERMS), AfterValidator(_each_once)] | None = None
    """Further accelerations of known shape, as `odtui learn` finds them."""

    def resolve(self, default_preset: str) -> ForceSet:
        changes = self.model_dump(exclude_none=True, exclude={"preset"})
        for key in changes.keys() & {"bodies", "custom"}:
            changes[key] = tuple(changes[key])
        if "terms" in changes:
            changes["terms"] = tuple(NamedTerm(**each) for each in changes["terms"])
        return replace(PRESETS[self.preset or default_preset], **changes)


def _preset_as_keys(value: Any) -> Any:
    return {"preset": value} if isinstance(value, str) else value


Forces = Annotated[ForceKeys, BeforeValidator(_preset_as_keys, json_schema_input_type=Preset | ForceKeys)]


class Spacecraft(Section):
    name: Name = "SPACECRAFT"
    """For crosslinks, and for the files that odtui reads and writes."""
    mass_kg: Positive = 1000
    """With the area, this sets the push of sunlight."""
    area_m2: NonNegative = 2
    """The area that faces the Sun."""
    reflectivity: NonNegative = 1.3
    """The radiation-pressure coefficient."""
    transponder_delay_s: Annotated[NonNegative, Field(le=0.01)] | None = None
    """The delay that its measured two-way ranges hold, such as 1.4e-6. An ODF never states it."""


def check_axes(center: str | None, frame: str | None) -> None:
    for key, name, check in (("center", center, center_id), ("frame", frame, frame_name)):
        try:
            if name is not None:
                check(name)
        except ValueError as error:
            raise KeyProblem((key,), str(error)) from None


class StateSource(Section):
    file: Paths | None = None
    """A trajectory: OEM, Horizons table, SPK, CSV, NPZ, or two NPY files of times and states."""
    center: str | None = None
    """The origin, where no file says: moon, earth, sun or a barycentre."""
    frame: str | None = None
    """The axes, where no file says: J2000, ECLIPJ2000, TOD, MOD, TEME, an ITRF, MOON_PA or MOON_ME."""
    target: Annotated[int, Field(strict=True)] | None = None
    """The NAIF id, where an SPK holds several spacecraft."""
    date_order: Literal["day_first", "month_first"] | None = None
    """For a CSV with dates such as 01/02/2024, where no day above 12 settles it."""

    @model_validator(mode="after")
    def _known_axes(self) -> Self:
        check_axes(self.center, self.frame)
        return self


class InitialState(StateSource):
    file: Paths | None = None
    """A trajectory, as for `truth.file`; or an OPM, whose burns are flown too."""
    position_km: Vector | None = None
    """At the epoch; Moon-centred J2000 unless `center` or `frame` say otherwise."""
    velocity_km_s: Vector | None = None
    """Goes with the position."""
    cr3bp: Annotated[list[Number], Field(min_length=6, max_length=6)] | None = None
    """A state of the three-body problem: barycentric, rotating and without dimensions."""
    orbit: NamedOrbit | None = None
    """A periodic orbit, carried into the real ephemeris under the truth's forces."""
    elements: Elements | None = None
    """Keplerian elements, about the Moon unless `center` says otherwise, and in the axes of any `frame`."""
    use_covariance: bool | None = None
    """Start the filters from the file's covariance at the epoch, in place of `initial_sigma`.
    If left out, an OEM's is not used, and an OPM's is, unless `initial_sigma` gives a position or a velocity."""
    fitted_days: Positive | None = None
    """The state has been fitted to the data of so many days from the epoch, as a search's has. Unless `initial_sigma`
    gives a position or a velocity, no a priori then holds a fit to it, and filters have `start: batch`."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.position_km is None) != (self.velocity_km_s is None):
            raise ValueError("a state needs both position_km and velocity_km_s. Add the other")
        if self.use_covariance and not self.file:
            raise KeyProblem(("use_covariance",), "the covariance comes from an OEM or an OPM. Set initial_state.file")
        self.only_one_of("position_km", "file", "cr3bp", "orbit", "elements")
        return self


class Venting(Section):
    per_day: Annotated[Positive, Field(le=10_000)]
    """The mean number of impulses, which come at random times."""
    sigma_mm_s: NonNegative
    """The σ of each, on each axis."""


class Truth(StateSource):
    forces: Forces | None = None
    """What moves a simulated truth; `reference` if left out."""
    venting: Venting | None = None
    """Small random impulses that no filter is told of."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.file:
            misplaced, relation = ["forces", "venting"], "without"
        else:
            misplaced, relation = ["center", "frame", "target", "date_order"], "with"
        for key in misplaced:
            if getattr(self, key) is not None:
                raise KeyProblem((key,), f"this goes only {relation} truth.file. Remove it")
        return self


class Burn(Section):
    day: Number | None = None
    """When, in days from the epoch. A burn that is not after the epoch is taken to be in the initial state."""
    epoch: Epoch | None = None
    """When, as a date, in place of `day`."""
    delta_v_m_s: Vector
    """The change of velocity."""
    axes: Literal["inertial", "vnb"] = "inertial"
    """J2000, or velocity, orbit normal and binormal about the Moon."""
    announced: bool = True
    """Whether the filters know of it."""
    error_mm_s: NonNegative = 0
    """Execution error, 1σ on each axis."""
    error_percent: NonNegative = 0
    """Further execution error, as a part of the burn."""
    duration_s: Annotated[NonNegative, Field(le=3e7)] = 0
    """Makes it a constant thrust for this long, from the stated time. With `vnb`, the thrust turns with those axes."""
    time_sigma_s: Annotated[NonNegative, Field(le=1e6)] = 0
    """The error of its time, 1σ. Estimators solve for the time, and a simulated truth draws it."""

    @model_validator(mode="after")
    def _one_time(self) -> Self:
        self.only_one_of("day", "epoch")
        return self
