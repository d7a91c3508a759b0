"""A recorded pass of the EKF, made again under other noise without integrating anything.

In a low orbit the Moon's high degrees make a pass take seconds. Other noise moves the path by metres, which changes
neither Φ nor H, so the search for the noise can use those of one pass.
"""

from dataclasses import dataclass, replace

import numpy as np

from odtui.arrays import Array
from odtui.estimation import record
from odtui.learning.arc import Arc, Passed
from odtui.learning.passes import chunks_of, empty_pass
from odtui.learning.tuning import Tuning

_COSTLY_DEGREE = 64
_LOW_KM = 2500.0  # from the Moon's centre
_LINEAR_KM = 0.1  # the typical position σ, above which the path depends too much on the noise


@dataclass(frozen=True)
class _Replay:
    arc: Arc
    tuning: Tuning
    records: Array
    start_covariance: Array
    transitions: Array
    scaled_noise: Array  # the part of each step's process noise that goes as the PSD
    other_noise: Array
    jacobians: Array
    corrections: Array

    def _noise_sigmas(self, tuning: Tuning) -> Array:
        """By step and channel. A σ that a file states stays."""
        rows = self.arc.steps["station"]
        recorded = self.records["noise_sigma"]
        is_of_the_table = recorded == np.array(self.tuning.measurement_sigma)[rows]
        return np.where(is_of_the_table, np.array(tuning.measurement_sigma)[rows], recorded)

    def __call__(self, tuning: Tuning) -> Passed:
        found = empty_pass(self.arc, tuning)
        found.noise_sigmas[:] = self._noise_sigmas(tuning)
        found.distances_km[:] = np.linalg.norm(self.records["state"][:, :3], axis=1)
        noise = self.other_noise + self.scaled_noise * (tuning.acceleration_psd / self.tuning.acceleration_psd)
        covariance = self.start_covariance
        offset = np.zeros(len(covariance))  # of this estimate from the recorded one
        for k, recorded in enumerate(self.records["innovation"]):
            offset = self.transitions[k] @ offset
            covariance = self.transitions[k] @ covariance @ self.transitions[k].T + noise[k]
            if not np.isnan(recorded).all():
                jacobian = self.jacobians[k]
                found.values[k] = recorded - jacobian @ offset
                found.spreads[k] = jacobian @ covariance @ jacobian.T
                found.sigmas[k] = np.sqrt(found.spreads[k].diagonal() + found.noise_sigmas[k] ** 2)
                found.rejected[k] = np.abs(found.values[k]) > self.arc.settings.gate_sigma * found.sigmas[k]
                for i in np.flatnonzero(~np.isnan(recorded) & ~found.rejected[k]):
                    innovation = recorded[i] - jacobian[i] @ offset
                    offset, covariance = _corrected(
                        offset, covariance, jacobian[i], innovation, found.noise_sigmas[k, i]
                    )
            offset = offset - self.corrections[k]
        return found


def _corrected(state: Array, covariance: Array, row: Array, innovation: float, sigma: float) -> tuple[Array, Array]:
    """The update by one scalar, in the Joseph form."""
    cross = covariance @ row
    gain = cross / (row @ cross + sigma**2)
    kept = np.eye(len(state)) - np.outer(gain, row)
    return state + gain * innovation, kept @ covariance @ kept.T + sigma**2 * np.outer(gain, gain)


def _is_worth_replaying(arc: Arc) -> bool:
    """Whether a pass is costly, and has no noise or state that a replay does not model."""
    settings = arc.settings
    is_costly = arc.plan.dynamics.forces.moon_degree > _COSTLY_DEGREE and np.linalg.norm(arc.start[:3]) < _LOW_KM
    has_odd_states = settings.companions or any(each.considered or each.decay_s for each in settings.parameters)
    has_odd_noise = settings.fading_rate or settings.noise.position_psd or arc.jumps
    return bool(is_costly and not (has_odd_states or has_odd_noise))


def _record(arc: Arc, tuning: Tuning) -> _Replay | None:
    """None if the filter did not follow the data closely to the end."""
    arc.on_pass(tuning)
    chunks = [(records, predictions.copy()) for records, predictions in chunks_of(arc, tuning, record.EKF)]
    records, predictions = map(np.concatenate, zip(*chunks, strict=True))
    is_sound = (
        len(records) == len(arc.steps) and not (record.flags(records) & (record.INDEFINITE | record.NON_FINITE)).any()
    )
    if not (is_sound and np.median(record.position_sigma_km(records)) < _LINEAR_KM):
        return None
    start = tuning.applied_to(arc.settings).initial_covariance
    n = len(start)
    before = np.concatenate([start[None], record.covariances(records)[:-1]])
    cross, predicted = predictions[:, :n], predictions[:, n : 2 * n]
    scale = np.sqrt(np.diagonal(before, axis1=1, axis2=2))[:, :, None]
    transitions = (np.linalg.solve(before / scale / scale.mT, cross.mT / scale) / scale).mT
    noise = predicted - transitions @ cross.mT
    noise = (noise + noise.mT) / 2
    scaled = np.zeros_like(noise)
    has_no_burn = record.flags(records) & record.BURNED == 0
    scaled[has_no_burn, :6, :6] = noise[has_no_burn, :6, :6]
    corrections = records["state"] - predictions[:, 2 * n]
    return _Replay(
        arc, tuning, records, start, transitions, scaled, noise - scaled, predictions[:, 2 * n + 1 :], corrections
    )


def replaying(arc: Arc, tuning: Tuning) -> Arc:
    """An arc whose passes are quick, so long as only the noise differs from this tuning's. Most are so already."""
    if not _is_worth_replaying(arc):
        return arc
    return replace(arc, replay=_record(arc, tuning))
