"""The scenario's keys for an orbit by name or by its elements, and for keeping to it."""

import math
import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from odtui.orbits.names import Family, resonant_period_days
from odtui.scenario.fields import Count, KeyProblem, NonNegative, Number, Positive, Section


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


# Elements that odtui does not take, and whose names are near to those of others that it does.
_OTHER_ELEMENTS = re.compile(r"(ecc\w*|hyp\w*)_anom|^anomaly|latitude|longitude(?!\w*node)|semi_?(minor|latus)")


class Elements(Section):
    semi_major_axis_km: Number
    """Osculating at the epoch. That of a hyperbola is negative."""
    eccentricity: NonNegative = 0
    """Below 1, or above 1 for a hyperbola."""
    inclination_deg: Annotated[NonNegative, Field(le=180)] = 0
    """To the plane below."""
    node_deg: Number = 0
    """The longitude of the ascending node."""
    argument_of_perilune_deg: Number = 0
    """From the node."""
    true_anomaly_deg: Number = 0
    """From perilune."""
    mean_anomaly_deg: Number | None = None
    """In place of the true anomaly."""
    plane: Literal["equator", "orbit"] = "equator"
    """Where no `frame` is given: the Moon's equator and prime meridian at the epoch, or J2000 for another centre;
    or the Moon's orbit and the line from the Earth."""

    @model_validator(mode="before")
    @classmethod
    def _no_other_elements(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if _OTHER_ELEMENTS.search(str(key).lower()):
                raise KeyProblem((key,), f"unknown key. Convert it to these: {', '.join(cls.model_fields)}")
        return data

    @model_validator(mode="after")
    def _is_a_conic(self) -> Self:
        if self.eccentricity == 1:
            raise KeyProblem(("eccentricity",), "a parabola has no semi-major axis. Give position_km and velocity_km_s")
        if self.semi_major_axis_km * (1 - self.eccentricity) <= 0:
            shape = "a hyperbola. Give a negative" if self.eccentricity > 1 else "an ellipse. Give a positive"
            raise KeyProblem(("semi_major_axis_km",), f"an eccentricity of {self.eccentricity:g} makes {shape} one")
        if self.mean_anomaly_deg is not None and "true_anomaly_deg" in self.model_fields_set:
            raise KeyProblem(("mean_anomaly_deg",), "this takes the place of true_anomaly_deg. Remove one")
        if 1 + self.eccentricity * math.cos(math.radians(self.true_anomaly_deg)) <= 0:
            limit_deg = math.degrees(math.acos(-1 / self.eccentricity))
            raise KeyProblem(("true_anomaly_deg",), f"this is beyond the asymptotes. Give one within ±{limit_deg:.6g}")
        return self


class StationKeeping(Section):
    control: Literal["auto", "crossing", "lqr"] = "auto"
    """One burn a revolution that aims at a crossing, or several from a regulator. `auto` takes the one whose key is
    given below, or else goes by the orbit's stability."""
    burns_per_revolution: Annotated[Count, Field(ge=1, le=50)] | None = None
    """For `lqr`: how many chances to burn, evenly spaced from phase 0. About one in two days if left out."""
    revolutions_ahead: Annotated[Count, Field(ge=1, le=12)] | None = None
    """For `crossing`: which perilune a burn aims at. If left out, the seventh, or a nearer one on an unstable orbit."""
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

    @model_validator(mode="after")
    def _keys_of_one_control(self) -> Self:
        if self.burns_per_revolution and (self.revolutions_ahead or self.control == "crossing"):
            raise KeyProblem(
                ("burns_per_revolution",), "crossing control burns once a revolution. Remove this, or use lqr alone"
            )
        if self.revolutions_ahead and self.control == "lqr":
            raise KeyProblem(("revolutions_ahead",), "this goes only with crossing control. Remove it")
        return self
