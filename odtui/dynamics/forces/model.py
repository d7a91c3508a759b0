"""Builds the compiled force model."""

import math
from collections.abc import Sequence

import numpy as np

from odtui.arrays import Array, Struct
from odtui.compiled.jit import link
from odtui.dynamics import constants, ephemeris
from odtui.dynamics.burns import NO_BURNS
from odtui.dynamics.ensemble import ENSEMBLE
from odtui.dynamics.forces.accelerations import PHYSICS, Model, moon_accelerations
from odtui.dynamics.forces.custom import add_custom_force
from odtui.dynamics.forces.harmonics import pack_field
from odtui.dynamics.forces.high_degrees import pack_high_degrees
from odtui.dynamics.forces.lattice import empty_memo
from odtui.dynamics.forces.presets import ForceSet
from odtui.dynamics.forces.terms import SUNLIGHT, Term
from odtui.dynamics.tableaux import RKN43, RKN64, step_fractions

# The error allowed in one step, as a part of the distance from the Moon.
TRUTH_TOLERANCE = 1e-13
FILTER_TOLERANCE = 1e-12
_ROUGH_TOLERANCE = 1e-7
_MEMO_ENTRIES_PER_S = 4  # a low orbit at degree 300 has a new point every three seconds
_MEMO_ENTRIES = (2**10, 2**18)  # the least and the most, which take 32 MB


def _sunlight(forces: ForceSet, area_to_mass_m2_kg: float) -> float:
    if not (forces.radiation_pressure or forces.albedo):
        return 0.0
    pressure_n = constants.SOLAR_LUMINOSITY_W / (4 * math.pi * constants.LIGHT_KM_S * 1e3)  # × distance²
    return pressure_n * area_to_mass_m2_kg * 1e-9


def _set_terms(physics: Struct, terms: Sequence[Term]) -> None:
    physics["terms"] = len(terms)
    for index, term in enumerate(terms):
        physics["term_shape"][index] = term.shape
        physics["term_weight"][index] = term.weight
        physics["term_decay_s"][index] = term.decay_s


def _terms_of(physics: Struct) -> list[Term]:
    columns = (physics[name][: physics["terms"]].tolist() for name in ("term_shape", "term_weight", "term_decay_s"))
    return [Term(*row) for row in zip(*columns, strict=True)]


def _set_spacecraft(physics: Struct, forces: ForceSet, area_to_mass_m2_kg: float, reflectivity: float) -> None:
    physics["sunlight"] = _sunlight(forces, area_to_mass_m2_kg)
    _set_terms(physics, [Term(SUNLIGHT, reflectivity), *(Term(each.shape, each.value) for each in forces.terms)])


def _set_tolerance(physics: Array, tolerance: float) -> None:
    physics["tolerance"] = tolerance
    physics["step_fraction"] = step_fractions(tolerance)


def build_model(
    forces: ForceSet, span: ephemeris.Span, area_to_mass_m2_kg: float, reflectivity: float, tolerance: float
) -> Model:
    moon_gm = constants.EARTH_MOON_GM * constants.CR3BP_MASS_RATIO if forces.circular_orbit else constants.MOON_GM
    earth_gm = constants.EARTH_MOON_GM - moon_gm if forces.earth else 0.0
    planets = tuple(name for name in forces.bodies if name != "sun")
    physics = np.zeros(1, PHYSICS)
    physics["moon_gm"] = moon_gm
    physics["earth_gm"] = earth_gm
    if "sun" in forces.bodies:
        physics["sun_gm"] = constants.BODIES["sun"].gm
    physics["planets"] = len(planets)
    physics["planet_gm"][0, : len(planets)] = [constants.BODIES[name].gm for name in planets]
    physics["direct_light"] = forces.radiation_pressure
    physics["shadows"] = forces.shadow
    if forces.albedo:
        physics["earthshine"] = 2 / 3 * constants.EARTH_ALBEDO * constants.EARTH_RADIUS_KM**2
    physics["relativity"] = forces.relativity
    if forces.moon_tide:
        physics["moon_tide"] = constants.MOON_LOVE_K2 * constants.MOON_FIELD_RADIUS_KM**5
    _set_spacecraft(physics[0], forces, area_to_mass_m2_kg, reflectivity)
    _set_tolerance(physics, tolerance)

    table = ephemeris.ephemeris_table(span, planets, forces.circular_orbit)
    model = Model(
        physics,
        table.reshape(-1, table.shape[2]),
        pack_field("moon", forces.moon_degree, moon_gm),
        pack_high_degrees("moon", forces.moon_degree, moon_gm),
        pack_field("earth", forces.earth_degree if forces.earth else 0, earth_gm),
        np.zeros((0, 3)),
        NO_BURNS,
        empty_memo(0),
    )
    times_s = ephemeris.node_times_s(len(table))
    pulls = np.empty((len(times_s), 3))
    moon_accelerations(model, np.zeros(1, ENSEMBLE), times_s, pulls)
    table[:, :, ephemeris.MOON_ACCELERATION : ephemeris.MOON_ACCELERATION + 3] = ephemeris.fit(pulls)
    return model


def with_spacecraft(model: Model, forces: ForceSet, area_to_mass_m2_kg: float, reflectivity: float) -> Model:
    """The model with one more spacecraft, under the same forces."""
    physics = model.physics[:1].copy()
    _set_spacecraft(physics[0], forces, area_to_mass_m2_kg, reflectivity)
    return model._replace(physics=np.concatenate([model.physics, physics]))


def with_terms(model: Model, terms: Sequence[Term]) -> Model:
    """The model with these terms first, for every spacecraft. Its own follow, unless one of these has their shape."""
    physics = model.physics.copy()
    shapes = {term.shape for term in terms}
    for own in physics:
        _set_terms(own, [*terms, *(term for term in _terms_of(own) if term.shape not in shapes)])
    return model._replace(physics=physics)


def with_custom_forces(model: Model, addresses: Sequence[int]) -> Model:
    """The model with a user's own forces. They may depend on the velocity, so the RKN pairs, which lack it, go."""
    link(add_custom_force)
    physics = model.physics.copy()
    physics["custom_forces"] = len(addresses)
    physics["custom_address"][:, : len(addresses)] = addresses
    physics["step_fraction"][:, [RKN43, RKN64]] = 0.0
    return model._replace(physics=physics)


def with_memo(model: Model, duration_s: float) -> Model:
    """The model with a new memo of the Moon's high degrees, if it has any, for paths of about this length."""
    if not len(model.moon_high_degrees):
        return model
    return model._replace(memo=empty_memo(int(np.clip(_MEMO_ENTRIES_PER_S * duration_s, *_MEMO_ENTRIES))))


def point_mass_model(model: Model) -> Model:
    """Point masses, loosely integrated: enough to tell how nearby paths bend, at a small part of the cost."""
    physics = model.physics.copy()
    physics["sunlight"] = 0.0
    physics["custom_forces"] = 0
    _set_tolerance(physics, _ROUGH_TOLERANCE)
    return model._replace(
        physics=physics, moon_field=pack_field("moon", 0, 0.0), earth_field=pack_field("earth", 0, 0.0)
    )
