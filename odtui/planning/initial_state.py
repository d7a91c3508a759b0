"""The initial state of a scenario."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.constants import MOON_RADIUS_KM
from odtui.dynamics.ephemeris import Span, circular_axes
from odtui.dynamics.frames import from_cr3bp, orbit_axes, tnw_axes
from odtui.formats.ephemerides.reference_frames import center_id, frame_name, to_moon_j2000, transforms_to_j2000
from odtui.formats.ephemerides.trajectory import EDGE_S, Arc, Trajectory
from odtui.formats.reading import read_trajectory
from odtui.scenario.schema import Scenario
from odtui.scenario.world import StateSource

_LOCAL_AXES = dict.fromkeys(("RTN", "RSW", "RIC", "QSW", "RSW_INERTIAL"), orbit_axes)
_LOCAL_AXES |= dict.fromkeys(("TNW", "TNW_INERTIAL"), tnw_axes)


def read_source(source: StateSource | None) -> Trajectory | None:
    if not (source and source.file):
        return None
    return read_trajectory(
        [Path(name) for name in source.file], source.center, source.frame, source.target, source.date_order
    )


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
    if frame in _LOCAL_AXES:
        own = replace(arc, center=center_id("moon"))  # J2000 axes, but its own centre
        transform = np.kron(np.eye(2), _LOCAL_AXES[frame](own.states_at(np.array([time_et_s]), span.kernels))[0].T)
    else:
        try:
            name = frame_name(frame)
        except ValueError as error:
            raise scenario.error(key, f"in the covariance, {error}, or RTN or TNW") from None
        frozen_et_s = arc.frozen_et_s if name == arc.frame else None
        transform = transforms_to_j2000(name, np.array([time_et_s]), span.kernels, frozen_et_s)[0]
    covariance = transform @ matrix @ transform.T
    try:
        np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        raise scenario.error(key, "the file's covariance is not positive definite. Use initial_sigma instead") from None
    return (covariance + covariance.T) / 2
