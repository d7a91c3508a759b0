"""The forces that an orbit needs, and the parameters that go with its data."""

import math
from dataclasses import replace

import numpy as np

from odtui.arrays import Struct
from odtui.building.models import burn_table, force_model
from odtui.building.problem import FilterPlan, Problem
from odtui.dynamics.constants import EARTH_RADIUS_KM, MOON_RADIUS_KM
from odtui.dynamics.spice import EARTH_ID
from odtui.estimation import record
from odtui.formats.ephemerides.reference_frames import to_moon_j2000
from odtui.planning.drafts.draft import Draft
from odtui.planning.drafts.reading import Reading
from odtui.tracking.channels import ANGLE_CHANNELS, have_a_carrier
from odtui.tracking.steps import blank_steps
from odtui.tracking.trajectory import propagate_truth
from odtui.units import figure, length

_FADED = 1e-3  # the part of its strength at the surface, below which a degree of a field is left out
_MOON_DEGREES = (20, 350)
_EARTH_DEGREES = (4, 100)
_TIDAL_KM = 2000.0
_DRAG_KM = 1000.0
_LOOKS = 5000  # at the path, for its lowest points
# Nothing is known of the spacecraft. With 1,000 kg, these allow for anything from a crewed ship to an empty stage.
_AREA_M2, _REFLECTIVITY_SIGMA = 10, 2
_STEADY_KM_S2 = 5e-12  # about a tenth of the push of sunlight on that
_RANGE_BIAS_M = 10
_UNSTATED_DELAY_M = 500
_RANGE_RATE_BIAS_MM_S = 1
_MOST_BIASES = 60
_SHOWN = 0.5  # of its a priori σ, to which the data must narrow a parameter to be said to show it


def _heights_km(reading: Reading, problem: Problem) -> tuple[float, float]:
    """The least height of the start's path above the Moon, and above the Earth."""
    dataset = problem.dataset
    dynamics = reading.plan(problem).dynamics
    rough = replace(dynamics, forces=replace(dynamics.forces, moon_degree=_MOON_DEGREES[0]))
    steps = blank_steps(np.linspace(0.0, dataset.duration_s, _LOOKS))
    model = force_model(rough, dataset)
    propagate_truth(model, np.array(dataset.start), steps, burn_table(rough))
    earth = to_moon_j2000(np.zeros((_LOOKS, 6)), dataset.epoch_et_s + steps["time_s"], EARTH_ID, "J2000", rough.kernels)
    positions_km = steps["truth"][:, :3]
    from_moon_km = np.nanmin(np.linalg.norm(positions_km, axis=1))
    from_earth_km = np.nanmin(np.linalg.norm(positions_km - earth[:, :3], axis=1))
    return float(from_moon_km - MOON_RADIUS_KM), float(from_earth_km - EARTH_RADIUS_KM)


def degree_for(height_km: float, radius_km: float, limits: tuple[int, int]) -> int:
    """Degree n fades with height as (R/r)ⁿ."""
    least, most = limits
    if height_km <= 0:
        return most
    degree = math.log(_FADED) / math.log(radius_km / (radius_km + height_km))
    return min(max(10 * round(degree / 10), least), most)


def _choose_gravity(draft: Draft, moon_km: float, earth_km: float) -> None:
    draft.choose("estimation.forces.preset", "reference", "The Earth, the Sun, Jupiter, sunlight and relativity.")
    draft.choose(
        "estimation.forces.moon_degree",
        degree_for(moon_km, MOON_RADIUS_KM, _MOON_DEGREES),
        f"The orbit comes within {length(max(moon_km, 0.0))} of the Moon, where higher degrees have faded.",
    )
    if moon_km < _TIDAL_KM:
        draft.choose("estimation.forces.moon_tide", True, "So near the Moon, its tide moves an orbit by metres.")
    draft.choose(
        "estimation.forces.earth_degree",
        degree_for(earth_km, EARTH_RADIUS_KM, _EARTH_DEGREES),
        f"The orbit comes within {length(max(earth_km, 0.0))} of the Earth.",
    )
    if earth_km < _DRAG_KM:
        draft.doubts.append(
            f"The orbit comes within {length(max(earth_km, 0.0))} of the Earth, and drag is not modelled. "
            "Fit the data on one side of that perigee, with --from or --to."
        )


def _choose_sunlight(draft: Draft) -> list[str]:
    forces = draft.users_value("estimation.forces")
    if (isinstance(forces, dict) and forces.get("radiation_pressure") is False) or forces == "cr3bp":
        return []
    area_m2 = draft.users_value("spacecraft.area_m2")
    if area_m2 is None:
        mass_kg = draft.users_value("spacecraft.mass_kg") or 1000
        reason = "Only reflectivity × area / mass counts, and that is solved for."
        draft.choose("spacecraft.area_m2", _AREA_M2 * mass_kg / 1000, reason)
        reason = "Wide enough for anything from a crewed ship to an empty stage."
        draft.choose("estimation.initial_sigma.reflectivity", _REFLECTIVITY_SIGMA, reason)
    return [] if area_m2 == 0 else ["reflectivity"]


def _choose_biases(reading: Reading, problem: Problem) -> list[str]:
    draft = reading.draft
    dataset = problem.dataset
    types = {dataset.channels[channel] for _, channel in dataset.links}
    sizes: dict[str, tuple[float, str]] = {}
    if "range" in types and reading.lacks_a_delay:
        sizes["range_m"] = (_UNSTATED_DELAY_M, "The ranges hold a delay in the transponder that is not stated.")
    elif "range" in types:
        sizes["range_m"] = (_RANGE_BIAS_M, "The a priori σ of each station's bias.")
    if "range_rate" in types and not reading.counts_cycles:
        sizes["range_rate_mm_s"] = (_RANGE_RATE_BIAS_MM_S, "The a priori σ of each station's bias.")
    if types & set(ANGLE_CHANNELS):
        sizes["angle_arcsec"] = (0.5, "The a priori σ of each observatory's bias.")
    if not sizes or len(dataset.links) > _MOST_BIASES:
        return []
    for key, (size, reason) in sizes.items():
        draft.choose(f"tracking.bias.{key}", size, reason)
    if types <= set(ANGLE_CHANNELS):
        draft.choose("tracking.bias.kind", "per_pass", "A night's values share the errors of its clock and its stars.")
    return ["station_bias"]


def choose_forces(reading: Reading, problem: Problem) -> None:
    draft = reading.draft
    _choose_gravity(draft, *_heights_km(reading, problem))
    terms = [{"name": f"inertial_{axis}", "sigma": _STEADY_KM_S2} for axis in "xyz"]
    reason = "A small steady force hides in a fit, and so must be in its σ: heat, a leak, or light that glances off."
    draft.choose("estimation.forces.terms", terms, reason, f"a steady push, σ {_STEADY_KM_S2:g} km/s²")
    solved = _choose_sunlight(draft) + _choose_biases(reading, problem)
    if have_a_carrier(problem.dataset.channels):
        solved.append("carrier_drift")
    draft.choose(
        "estimation.solve_for", solved, "What the data cannot show keeps its a priori σ, and widens the orbit's."
    )


def describe_sunlight(draft: Draft, plan: FilterPlan, last: Struct) -> None:
    """Say what the data has shown of sunlight."""
    for state, parameter in enumerate(plan.settings.parameters, start=6):
        if parameter.name == "reflectivity":
            scale = plan.dynamics.area_to_mass_m2_kg
            sigma = math.sqrt(record.variances(last)[state])
            value = f"{figure(last['state'][state] * scale, 2)} ± {figure(sigma * scale, 2)} m²/kg"
            shown = "as the data shows it" if sigma < _SHOWN * parameter.sigma else "which the data hardly shows"
            draft.find("sunlight", value, f"Reflectivity × area / mass, {shown}.")
