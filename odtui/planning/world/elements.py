"""A state from Keplerian elements."""

import math

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.constants import BODIES, EARTH_GM, EARTH_MOON_GM, MOON_GM
from odtui.dynamics.ephemeris import Span, circular_axes
from odtui.dynamics.spice import EARTH_ID, MOON_ID, spice
from odtui.formats.ephemerides.reference_frames import CENTERS, center_id, frame_name, to_moon_j2000
from odtui.scenario.orbits import Elements

_GM = {body.naif_id: body.gm for body in BODIES.values()} | {
    MOON_ID: MOON_GM,
    EARTH_ID: EARTH_GM,
    CENTERS["EMB"]: EARTH_MOON_GM,
    CENTERS["MERCURY"]: BODIES["mercury"].gm,
    CENTERS["VENUS"]: BODIES["venus"].gm,
    CENTERS["SSB"]: EARTH_MOON_GM + sum(body.gm for body in BODIES.values()),
}


def _mean_anomaly(keys: Elements) -> float:
    if keys.mean_anomaly_deg is not None:
        return math.radians(keys.mean_anomaly_deg)
    eccentricity = keys.eccentricity
    half = math.radians(keys.true_anomaly_deg) / 2
    if eccentricity > 1:
        anomaly = 2 * math.atanh(math.sqrt((eccentricity - 1) / (eccentricity + 1)) * math.tan(half))
        return eccentricity * math.sinh(anomaly) - anomaly
    anomaly = 2 * math.atan2(math.sqrt(1 - eccentricity) * math.sin(half), math.sqrt(1 + eccentricity) * math.cos(half))
    return anomaly - eccentricity * math.sin(anomaly)


def equator_of(center_name: str | None) -> str:
    """The frame of elements that are given none."""
    return "MOON_PA" if center_id(center_name or "moon") == MOON_ID else "J2000"


def from_elements(keys: Elements, span: Span, center_name: str | None, frame: str | None) -> Array:
    """The Moon-centred J2000 state. The axes of a frame that turns are held as they stand at the epoch."""
    center = center_id(center_name or "moon")
    angles = np.radians([keys.inclination_deg, keys.node_deg, keys.argument_of_perilune_deg])
    perilune_km = keys.semi_major_axis_km * (1 - keys.eccentricity)
    with spice(place="initial_state.elements") as toolkit:
        state = toolkit.conics([perilune_km, keys.eccentricity, *angles, _mean_anomaly(keys), 0.0, _GM[center]], 0.0)
    if keys.plane == "orbit":
        state = (state.reshape(2, 3) @ circular_axes(span)).ravel()
        axes = "J2000"
    else:
        axes = frame_name(frame or equator_of(center_name))
    times_et_s = np.array([span.epoch_et_s])
    return to_moon_j2000(state[None], times_et_s, center, axes, span.kernels, frozen_et_s=span.epoch_et_s)[0]
