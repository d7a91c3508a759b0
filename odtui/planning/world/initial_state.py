"""The initial state of a scenario."""

import math
from pathlib import Path

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.constants import MOON_GM, MOON_RADIUS_KM
from odtui.dynamics.ephemeris import Span, circular_axes
from odtui.dynamics.frames import from_cr3bp
from odtui.dynamics.spice import spice
from odtui.formats.ephemerides.reference_frames import center_id, frame_name, to_moon_j2000
from odtui.formats.ephemerides.trajectory import EDGE_S, Arc, Trajectory
from odtui.formats.reading import read_trajectory
from odtui.scenario.orbits import Elements
from odtui.scenario.schema import Scenario
from odtui.scenario.world import InitialState, StateSource

_CARRIED_S = 900.0


def read_source(source: StateSource | None) -> Trajectory | None:
    if not (source and source.file):
        return None
    return read_trajectory(
        [Path(name) for name in source.file], source.center, source.frame, source.target, source.date_order
    )


def _from_elements(keys: Elements, span: Span) -> Array:
    eccentricity = keys.eccentricity
    half = math.radians(keys.true_anomaly_deg) / 2
    anomaly = 2 * math.atan2(math.sqrt(1 - eccentricity) * math.sin(half), math.sqrt(1 + eccentricity) * math.cos(half))
    angles = np.radians([keys.inclination_deg, keys.node_deg, keys.argument_of_perilune_deg])
    perilune_km = keys.semi_major_axis_km * (1 - eccentricity)
    mean_anomaly = anomaly - eccentricity * math.sin(anomaly)
    conic = [perilune_km, eccentricity, *angles, mean_anomaly]
    axes = circular_axes(span)
    with spice(span.kernels) as toolkit:
        if keys.plane == "equator":
            axes = toolkit.pxform("J2000", "MOON_PA", span.epoch_et_s)
        return (toolkit.conics([*conic, 0.0, MOON_GM], 0.0).reshape(2, 3) @ axes).ravel()


def _from_keys(given: InitialState, span: Span) -> Array:
    """The state that is written in the scenario: as vectors, as elements, or in the three-body problem."""
    if given.position_km and given.velocity_km_s:
        states = np.array([given.position_km + given.velocity_km_s], float)
        center = center_id(given.center or "moon")
        frame = frame_name(given.frame or "J2000")
        return to_moon_j2000(states, np.array([span.epoch_et_s]), center, frame, span.kernels)[0]
    if given.elements:
        return _from_elements(given.elements, span)
    return from_cr3bp(np.array(given.cr3bp, float), circular_axes(span))


def initial_state(scenario: Scenario, span: Span, trajectory: Trajectory | None) -> Array:
    """The state at the epoch, in Moon-centred J2000. `trajectory` is the file that supplies it, if one does."""
    given = scenario.initial_state
    if trajectory:
        state = trajectory.states_at(np.array([span.epoch_et_s]), span.kernels)[0]
        if np.isnan(state).any():
            raise scenario.error(
                ("epoch",), "this falls between two segments of the trajectory file. Choose a time in one"
            )
    else:
        assert given, "a scenario with no trajectory file has an initial state"
        state = _from_keys(given, span)
    distance_km = np.linalg.norm(state[:3])
    if distance_km < MOON_RADIUS_KM:
        cause = f"this is {distance_km:.6g} km from the Moon's centre, so inside it. Check the units and the centre"
        raise scenario.error(("initial_state",) if given else ("truth", "file"), cause)
    return state


def _two_body_transition(state: Array, span_s: float) -> Array:
    nudges = np.diag([1e-2] * 3 + [1e-5] * 3)
    with spice() as toolkit:
        above = np.array([toolkit.prop2b(MOON_GM, state + nudge, span_s) for nudge in nudges])
        below = np.array([toolkit.prop2b(MOON_GM, state - nudge, span_s) for nudge in nudges])
    return (above - below).T / (2 * np.diag(nudges))


def initial_covariance(scenario: Scenario, span: Span, trajectory: Trajectory) -> Array:
    """An OEM's covariance at the epoch, in J2000. One from just before is carried there, which is enough for a σ."""
    key = ("initial_state", "use_covariance")
    found = [
        (covariance.time_et_s, index, arc, covariance)
        for index, arc in enumerate(trajectory.arcs)
        if isinstance(arc, Arc)
        for covariance in arc.covariances
        if -EDGE_S <= span.epoch_et_s - covariance.time_et_s <= _CARRIED_S
    ]
    if not found:
        cause = f"the file has no covariance at the epoch, or in the {_CARRIED_S / 60:g} minutes before"
        raise scenario.error(key, f"{cause}. Set epoch to the time of one, or remove this")
    time_et_s, _, arc, given = max(found, key=lambda each: each[:2])  # the latest, and of those the last arc's
    try:
        covariance = arc.covariance_in_j2000(given, span.kernels)
    except ValueError as error:
        raise scenario.error(key, f"in the covariance, {error}, or RTN or TNW") from None
    if span.epoch_et_s - time_et_s > EDGE_S:
        state = arc.states_at(np.array([time_et_s]), span.kernels)[0]
        transition = _two_body_transition(state, span.epoch_et_s - time_et_s)
        covariance = transition @ covariance @ transition.T
    try:
        np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        raise scenario.error(key, "the file's covariance is not positive definite. Use initial_sigma instead") from None
    return (covariance + covariance.T) / 2
