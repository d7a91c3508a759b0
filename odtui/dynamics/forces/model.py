"""Builds the compiled force model."""

import math

import numpy as np

from odtui.dynamics import constants, ephemeris
from odtui.dynamics.ensemble import ENSEMBLE
from odtui.dynamics.forces.accelerations import PHYSICS, Model, moon_accelerations
from odtui.dynamics.forces.harmonics import pack_field
from odtui.dynamics.forces.high_degrees import pack_high_degrees
from odtui.dynamics.forces.presets import ForceSet
from odtui.dynamics.tableaux import step_fractions

# The error allowed in one step, as a part of the distance from the Moon.
TRUTH_TOLERANCE = 1e-13
FILTER_TOLERANCE = 1e-12
_ROUGH_TOLERANCE = 1e-7


def _sunlight(forces: ForceSet, area_to_mass_m2_kg: float) -> float:
    pressure_n = constants.SOLAR_LUMINOSITY_W / (4 * math.pi * constants.LIGHT_KM_S * 1e3)  # × distance²
    return pressure_n * area_to_mass_m2_kg * 1e-9 * (forces.radiation_pressure or forces.albedo)


def build_model(
    forces: ForceSet, span: ephemeris.Span, area_to_mass_m2_kg: float, reflectivity: float, tolerance: float
) -> Model:
    physics = np.zeros(1, PHYSICS)
    moon_gm = constants.EARTH_MOON_GM * constants.CR3BP_MASS_RATIO if forces.circular_orbit else constants.MOON_GM
    earth_gm = (constants.EARTH_MOON_GM - moon_gm) * forces.earth
    planets = tuple(name for name in forces.bodies if name != "sun")
    physics["moon_gm"], physics["earth_gm"] = moon_gm, earth_gm
    physics["sun_gm"] = constants.BODIES["sun"].gm * ("sun" in forces.bodies)
    physics["planets"] = len(planets)
    physics["planet_gm"][0, : len(planets)] = [constants.BODIES[name].gm for name in planets]

    physics["sunlight"] = _sunlight(forces, area_to_mass_m2_kg)
    physics["earthshine"] = 2 / 3 * constants.EARTH_ALBEDO * constants.EARTH_RADIUS_KM**2 * forces.albedo
    physics["direct_light"], physics["shadows"] = forces.radiation_pressure, forces.shadow
    physics["reflectivity"], physics["relativity"] = reflectivity, forces.relativity
    physics["moon_tide"] = constants.MOON_LOVE_K2 * constants.MOON_FIELD_RADIUS_KM**5 * forces.moon_tide
    physics["tolerance"], physics["step_fraction"] = tolerance, step_fractions(tolerance)

    table = ephemeris.ephemeris_table(span, planets, forces.circular_orbit)
    model = Model(
        physics,
        table.reshape(-1, table.shape[2]),
        pack_field("moon", forces.moon_degree, moon_gm),
        pack_high_degrees("moon", forces.moon_degree, moon_gm),
        pack_field("earth", forces.earth_degree * forces.earth, earth_gm),
        np.zeros((0, 3)),
    )
    times_s = ephemeris.node_times_s(len(table))
    pulls = np.empty((len(times_s), 3))
    moon_accelerations(model, np.zeros(1, ENSEMBLE), times_s, pulls)
    table[:, :, ephemeris.MOON_ACCELERATION : ephemeris.MOON_ACCELERATION + 3] = ephemeris.fit(pulls)
    return model


def with_spacecraft(model: Model, forces: ForceSet, area_to_mass_m2_kg: float, reflectivity: float) -> Model:
    """With one more, under the same forces."""
    physics = model.physics[:1].copy()
    physics["sunlight"], physics["reflectivity"] = _sunlight(forces, area_to_mass_m2_kg), reflectivity
    return model._replace(physics=np.concatenate([model.physics, physics]))


def point_mass_model(model: Model) -> Model:
    """Point masses, loosely integrated: enough to tell how nearby paths bend, at a small part of the cost."""
    physics = model.physics.copy()
    physics["tolerance"], physics["step_fraction"], physics["sunlight"] = (
        _ROUGH_TOLERANCE,
        step_fractions(_ROUGH_TOLERANCE),
        0.0,
    )
    return model._replace(
        physics=physics, moon_field=pack_field("moon", 0, 0.0), earth_field=pack_field("earth", 0, 0.0)
    )
