"""The initial state of a scenario."""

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
from odtui.planning.world.elements import equator_of, from_elements
from odtui.scenario.schema import Scenario
from odtui.scenario.world import InitialState, StateSource

_CARRIED_S = 900.0
_OWN_AXES = {
    "orbit": ("moon", "ROTATING", "a named orbit is placed about the Moon, in the Earth–Moon rotating frame"),
    "cr3bp": ("barycenter", "ROTATING", "a cr3bp state is barycentric and rotating"),
}


def read_source(source: StateSource | None) -> Trajectory | None:
    if not (source and source.file):
        return None
    paths = [Path(name) for name in source.file]
    as_start = isinstance(source, InitialState)
    return read_trajectory(paths, source.center, source.frame, source.target, source.date_order, as_start)


def check_axes_of_start(scenario: Scenario) -> None:
    """Refuse a centre or a frame that the start cannot have.

    That is left to planning, since a stored run may have these keys, and must still open.
    """
    given = scenario.initial_state
    if not given:
        return
    if given.elements and given.frame and "plane" in given.elements.model_fields_set:
        agree = given.elements.plane == "equator" and frame_name(given.frame) == equator_of(given.center)
        if not agree:
            cause = "this and elements.plane name different axes for the elements. Remove one"
            raise scenario.error(("initial_state", "frame"), cause)
    for kind, (center, frame, words) in _OWN_AXES.items():
        if not getattr(given, kind):
            continue
        if given.center and center_id(given.center) != center_id(center):
            raise scenario.error(("initial_state", "center"), f"{words}, and takes no other centre. Remove this")
        if given.frame and frame_name(given.frame) != frame:
            raise scenario.error(("initial_state", "frame"), f"{words}, and takes no other frame. Remove this")


def _from_keys(given: InitialState, span: Span) -> Array:
    """The state that is written in the scenario: as vectors, as elements, or in the three-body problem."""
    if given.position_km and given.velocity_km_s:
        states = np.array([given.position_km + given.velocity_km_s], float)
        center = center_id(given.center or "moon")
        frame = frame_name(given.frame or "J2000")
        return to_moon_j2000(states, np.array([span.epoch_et_s]), center, frame, span.kernels)[0]
    if given.elements:
        return from_elements(given.elements, span, given.center, given.frame)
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


def uses_covariance(scenario: Scenario, source: Trajectory) -> bool:
    given = scenario.initial_state
    if not given:
        return False
    if given.use_covariance is not None:
        return given.use_covariance
    return has_opm_covariance(source) and not gives_initial_sigma(scenario)


def has_opm_covariance(source: Trajectory) -> bool:
    return source.is_one_state and any(isinstance(arc, Arc) and arc.covariances for arc in source.arcs)


def gives_initial_sigma(scenario: Scenario) -> bool:
    """Whether the scenario says how uncertain this spacecraft's position or velocity is."""
    sections = [scenario.estimation.initial_sigma, *(keys.initial_sigma for keys in scenario.filters.values())]
    return any(keys.model_fields_set & {"position_m", "velocity_mm_s"} for keys in sections)


def initial_covariance(scenario: Scenario, span: Span, trajectory: Trajectory) -> Array:
    """A file's covariance at the epoch, in J2000. One from just before is carried there, which is enough for a σ."""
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
        cause = "the file's covariance is not positive definite. Set this to false, and give initial_sigma"
        raise scenario.error(key, cause) from None
    return (covariance + covariance.T) / 2
