"""An estimate as a navigator reads it: in radial, transverse and normal axes, as elements, and its correlations."""

import math

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.constants import MOON_GM
from odtui.dynamics.frames import orbit_axes
from odtui.dynamics.spice import spice
from odtui.estimation import record

AXES = ("radial", "transverse", "normal")


def in_orbit_axes(states: Array, differences: Array) -> Array:
    """Differences of position and velocity, along the axes of each state's orbit about the Moon."""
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
    return in_orbit_axes(records["state"], records["state"][..., :6] - records["truth"])


def orbit_sigmas(records: Array) -> Array:
    return sigmas_of(covariances_in_orbit_axes(records["state"], record.covariances(records, 6)))


def correlations(row: Array) -> Array:
    """The correlations of every state of one record, with position and velocity in the orbit's axes."""
    covariance = covariances_in_orbit_axes(row["state"], record.covariances(row))
    with np.errstate(all="ignore"):
        return covariance / np.outer(sigmas_of(covariance), sigmas_of(covariance))


def elements(state: Array, time_et_s: float, kernels: tuple[str, ...]) -> dict[str, float]:
    """Osculating elements about the Moon, from its equator and prime meridian as they stand at that time."""
    if not np.isfinite(state).all() or not np.cross(state[:3], state[3:]).any():
        return {}
    with spice(kernels) as toolkit:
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
