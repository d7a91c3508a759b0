"""The initial state of a scenario."""

from pathlib import Path

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.constants import MOON_RADIUS_KM
from odtui.dynamics.ephemeris import Span, circular_axes
from odtui.dynamics.frames import from_cr3bp, orbit_axes
from odtui.dynamics.spice import spice
from odtui.formats.ephemerides.trajectory import EDGE_S, FRAMES, Arc, Trajectory, center_id, frame_name, to_moon_j2000
from odtui.formats.reading import read_trajectory
from odtui.scenario.schema import Scenario
from odtui.scenario.world import StateSource


def read_source(source: StateSource | None) -> Trajectory | None:
    if not (source and source.file):
        return None
    return read_trajectory([Path(name) for name in source.file], source.center, source.frame, source.target)


def initial_state(scenario: Scenario, span: Span, trajectory: Trajectory | None) -> Array:
    """Moon-centred J2000, at the epoch. `trajectory` is the file that supplies it, if one does."""
    given, epoch = scenario.initial_state, np.array([span.epoch_et_s])
    if trajectory:
        state = trajectory.states_at(epoch, span.kernels)[0]
        if np.isnan(state).any():
            raise scenario.error(
                ("epoch",), "this falls between two segments of the trajectory file. Choose a time in one"
            )
    elif given and given.position_km and given.velocity_km_s:
        axes = center_id(given.center or "moon"), frame_name(given.frame or "J2000")
        state = to_moon_j2000(np.array([given.position_km + given.velocity_km_s], float), epoch, *axes, span.kernels)[0]
    else:
        state = from_cr3bp(np.array(given and given.cr3bp, float), circular_axes(span))
    if (distance_km := np.linalg.norm(state[:3])) < MOON_RADIUS_KM:
        cause = f"this is {distance_km:.6g} km from the Moon's centre, so inside it. Check the units and the centre"
        raise scenario.error(("initial_state",) if given else ("truth", "file"), cause)
    return state


def initial_covariance(scenario: Scenario, span: Span, trajectory: Trajectory) -> Array:
    """An OEM's covariance at the epoch, in J2000."""
    key = ("initial_state", "use_covariance")
    found = [
        (arc, covariance)
        for arc in trajectory.arcs
        if isinstance(arc, Arc)
        for covariance in arc.covariances
        if abs(covariance.time_et_s - span.epoch_et_s) <= EDGE_S
    ]
    if not found:
        raise scenario.error(
            key, "the file has no covariance at the epoch. Set epoch to the time of one, or remove this"
        )
    arc, (time_et_s, frame, matrix) = found[-1]
    if frame in ("RTN", "RSW", "RIC"):
        own = Arc(arc.times_et_s, arc.states, center_id("moon"), arc.frame)  # J2000 axes, but its own centre
        transform = np.kron(np.eye(2), orbit_axes(own.states_at(np.array([time_et_s]), span.kernels))[0].T)
    elif frame in FRAMES:
        with spice(span.kernels) as toolkit:
            transform = toolkit.sxform(FRAMES[frame], "J2000", time_et_s)
    else:
        raise scenario.error(
            key, f"the covariance is in the frame {frame}. Give it in RTN or in one of {', '.join(FRAMES)}"
        )
    covariance = transform @ matrix @ transform.T
    try:
        np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        raise scenario.error(key, "the file's covariance is not positive definite. Use initial_sigma instead") from None
    return (covariance + covariance.T) / 2
