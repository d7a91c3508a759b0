"""The scenario's keys for an orbit by name or by its elements, and for keeping to it."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from odtui.orbits.names import Family, resonant_period_days
from odtui.scenario.fields import Count, NonNegative, Number, Positive, Section


def _is_a_resonance(text: str) -> str:
    resonant_period_days(text)
    return text


class NamedOrbit(Section):
    family: Family
    """`odtui orbit` says what each offers."""
    resonance: Annotated[str, AfterValidator(_is_a_resonance)] | None = None
    """Revolutions to synodic months, such as "9:2"."""
    period_days: Positive | None = None
    """Or the period."""
    perilune_km: Positive | None = None
    """Or the least distance from the Moon's centre."""
    jacobi: Number | None = None
    """Or the Jacobi constant."""
    phase: Annotated[NonNegative, Field(le=1)] = 0
    """The part of a period since the crossing of the x–z plane that is farther from the Moon."""

    @model_validator(mode="after")
    def _one_member(self) -> Self:
        self.only_one_of("resonance", "period_days", "perilune_km", "jacobi")
        return self


class Elements(Section):
    semi_major_axis_km: Positive
    """About the Moon, and osculating at the epoch."""
    eccentricity: Annotated[NonNegative, Field(lt=1)] = 0
    """Below 1."""
    inclination_deg: Annotated[NonNegative, Field(le=180)] = 0
    """To the plane below."""
    node_deg: Number = 0
    """The longitude of the ascending node."""
    argument_of_perilune_deg: Number = 0
    """From the node."""
    true_anomaly_deg: Number = 0
    """From perilune."""
    plane: Literal["equator", "orbit"] = "equator"
    """The Moon's equator and prime meridian at the epoch; or its orbit and the line from the Earth."""


class StationKeeping(Section):
    revolutions_ahead: Annotated[Count, Field(ge=1, le=12)] | None = None
    """Which perilune a burn aims at. The seventh if left out, or a nearer one on a more unstable orbit."""
    lead_hours: Annotated[Positive, Field(le=72)] = 6
    """How long before it a burn is planned."""
    min_burn_mm_s: NonNegative = 15
    """A smaller burn is skipped."""
    error_mm_s: NonNegative = 1
    """Execution error, 1σ on each axis."""
    error_percent: NonNegative = 1
    """Further execution error, as a part of the burn."""
    max_distance_km: Positive = 10_000
    """From the reference path. Beyond it, the spacecraft has left its orbit, which is an alert."""
