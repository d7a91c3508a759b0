"""An estimate as a navigator reads it: in radial, transverse and normal axes, as elements, and its correlations.

The axes and the elements are about the body that holds the orbit, which is the Moon or the Earth.
"""

import math

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.constants import EARTH_GM, MOON_GM
from odtui.dynamics.frames import orbit_axes
from odtui.dynamics.spice import EARTH_ID, MOON_ID, spice
from odtui.estimation import record

AXES = ("radial", "transverse", "normal")
_MOON_HOLDS_KM = 120_000.0  # twice its sphere of influence, so as to take in halo and distant retrograde orbits


def is_held_by_earth(states: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.asarray(np.linalg.norm(states[..., :3], axis=-1) > _MOON_HOLDS_KM)


def central_body(state: Array) -> str:
    return "earth" if is_held_by_earth(state) else "moon"


def about_central_body(states: Array, earth: Array) -> Array:
    """Moon-centred states, each from the body that holds it. `earth` has the Earth's state at the same times."""
    return np.where(is_held_by_earth(states)[..., None], states[..., :6] - earth[..., :6], states[..., :6])


def _central_states(records: Array) -> Array:
    return about_central_body(records["state"], records["earth"])


def in_orbit_axes(states: Array, differences: Array) -> Array:
    """Differences of position and velocity, along the axes of each state's orbit about its origin."""
    with np.errstate(all="ignore"):
        halves = differences.reshape(*differences.shape[:-1], 2, 3)
        return np.einsum("...ij,...hj->...hi", orbit_axes(states[..., :6]), halves).reshape(differences.shape)


def covariances_in_orbit_axes(states: Array, covariances: Array) -> Array:
    """Covariances along the axes of each state's orbit. Any parameters are left as they are."""
    turn = np.broadcast_to(np.eye(covariances.shape[-1]), covariances.shape).copy()
    with np.errstate(all="ignore"):
        turn[..., :3, :3] = turn[..., 3:6, 3:6] = orbit_axes(states[..., :6])
        return turn @ covariances @ turn.mT


def covariances_from_orbit_axes(states: Array, covariances: Array) -> Array:
    """6×6 covariances in J2000, from those along the axes of each state's orbit."""
    turn = np.zeros(covariances.shape)
    with np.errstate(all="ignore"):
        turn[..., :3, :3] = turn[..., 3:, 3:] = orbit_axes(states)
        return turn.mT @ covariances @ turn


def sigmas_of(covariances: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return np.sqrt(np.diagonal(covariances, axis1=-2, axis2=-1))


def orbit_errors(records: Array) -> Array:
    return in_orbit_axes(_central_states(records), records["state"][..., :6] - records["truth"])


def orbit_sigmas(records: Array) -> Array:
    return sigmas_of(covariances_in_orbit_axes(_central_states(records), record.covariances(records, 6)))


def correlations(row: Array) -> Array:
    """The correlations of every state of one record, with position and velocity in the orbit's axes."""
    covariance = covariances_in_orbit_axes(_central_states(row), record.covariances(row))
    with np.errstate(all="ignore"):
        return covariance / np.outer(sigmas_of(covariance), sigmas_of(covariance))


def elements(state: Array, time_et_s: float, kernels: tuple[str, ...]) -> dict[str, float]:
    """Osculating elements of a Moon-centred state.

    About the Moon, they are from its equator and prime meridian as they stand at that time; about the Earth, in J2000.
    """
    if not np.isfinite(state).all() or not np.cross(state[:3], state[3:]).any():
        return {}
    with spice(kernels) as toolkit:
        if is_held_by_earth(state):
            conic = toolkit.oscltx(
                state - toolkit.spkgeo(EARTH_ID, time_et_s, "J2000", MOON_ID)[0], time_et_s, EARTH_GM
            )
        else:
            turned = (state.reshape(2, 3) @ toolkit.pxform("J2000", "MOON_PA", time_et_s).T).ravel()
            conic = toolkit.oscltx(turned, time_et_s, MOON_GM)
    perilune_km, eccentricity, inclination, node, argument, _, _, _, anomaly, axis_km, period_s = conic
    return {
        "semi_major_axis_km": axis_km,
        "eccentricity": eccentricity,
        "perilune_km": perilune_km,
        "inclination_deg": math.degrees(inclination),
        "node_deg": math.degrees(node),
        "argument_of_perilune_deg": math.degrees(argument),
        "true_anomaly_deg": math.degrees(anomaly),
        "period_s": period_s or math.nan,
    }
