"""Builds the compiled force model."""

import math

import numpy as np

from odtui.dynamics import constants, sky
from odtui.dynamics.cloud import CLOUD
from odtui.dynamics.forces import PHYSICS, Model, moon_accelerations
from odtui.dynamics.harmonics import pack_field
from odtui.dynamics.pairs import reaches
from odtui.dynamics.settings import ForceSet

# The error allowed in one step, as a part of the distance from the Moon.
TRUTH_TOLERANCE = 1e-13
FILTER_TOLERANCE = 1e-12
_ROUGH_TOLERANCE = 1e-7


def build_model(
    forces: ForceSet, span: sky.Span, area_to_mass_m2_kg: float, reflectivity: float, tolerance: float
) -> Model:
    physics = np.zeros(1, PHYSICS)
    moon_gm = constants.EARTH_MOON_GM * constants.CR3BP_MASS_RATIO if forces.circular_orbit else constants.MOON_GM
    earth_gm = (constants.EARTH_MOON_GM - moon_gm) * forces.earth
    planets = tuple(name for name in forces.bodies if name != "sun")
    physics["moon_gm"], physics["earth_gm"] = moon_gm, earth_gm
    physics["sun_gm"] = constants.BODIES["sun"].gm * ("sun" in forces.bodies)
    physics["planets"] = len(planets)
    physics["planet_gm"][0, : len(planets)] = [constants.BODIES[name].gm for name in planets]

    pressure_n = constants.SOLAR_LUMINOSITY_W / (4 * math.pi * constants.LIGHT_KM_S * 1e3)  # × distance²
    physics["sunlight"] = pressure_n * area_to_mass_m2_kg * 1e-9 * (forces.radiation_pressure or forces.albedo)
    physics["earthshine"] = 2 / 3 * constants.EARTH_ALBEDO * constants.EARTH_RADIUS_KM**2 * forces.albedo
    physics["direct_light"], physics["shadows"] = forces.radiation_pressure, forces.shadow
    physics["reflectivity"], physics["relativity"] = reflectivity, forces.relativity
    physics["tolerance"], physics["reach"] = tolerance, reaches(tolerance)

    table = sky.sky_table(span, planets, forces.circular_orbit)
    model = Model(
        physics,
        table.reshape(-1, table.shape[2]),
        pack_field("moon", forces.moon_degree, moon_gm),
        pack_field("earth", forces.earth_degree * forces.earth, earth_gm),
    )
    times_s = sky.node_times_s(len(table))
    pulls = np.empty((len(times_s), 3))
    moon_accelerations(model, np.zeros(1, CLOUD), times_s, pulls)
    table[:, :, sky.MOON_ACCELERATION : sky.MOON_ACCELERATION + 3] = sky.fit(pulls)
    return model


def roughened(model: Model) -> Model:
    """Point masses, loosely integrated: enough to tell how nearby paths bend, at a small part of the cost."""
    physics = model.physics.copy()
    physics["tolerance"], physics["reach"], physics["sunlight"] = _ROUGH_TOLERANCE, reaches(_ROUGH_TOLERANCE), 0.0
    return Model(physics, model.table, pack_field("moon", 0, 0.0), pack_field("earth", 0, 0.0))
