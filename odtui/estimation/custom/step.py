"""What a user's filter or rule is told of one step."""

import functools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.forces.accelerations import Model
from odtui.dynamics.outcomes import ARRIVED
from odtui.estimation.custom.kernels import observe_states, predict_states
from odtui.estimation.estimator import describe_failure
from odtui.estimation.kalman.filter import KalmanFilter
from odtui.estimation.record import EKF, TIME, covariances
from odtui.estimation.settings import FilterSettings, Switching
from odtui.tracking import noise
from odtui.tracking.steps import NO_LINK


class PropagationError(ArithmeticError):
    """A state has hit the Moon or the Earth, or cannot be integrated."""


def plain_ekf(settings: FilterSettings, model: Model, steps: Array, start: Array, burns: Array) -> KalmanFilter:
    """An EKF, for its prior and for all that the kernels are given. Its sigma points are the usual ones."""
    plain = replace(settings, stable=EKF, unstable=EKF, switching=Switching(), alpha=1.0, beta=2.0, kappa=0.0)
    return KalmanFilter(plain, model, steps, start, burns)


class Step:
    """One step, in the engine's units. States have n entries, parameters included, and m values are measured."""

    def __init__(self, ekf: KalmanFilter, seed: int, index: int, last: Array) -> None:
        """`ekf` lends its models and its workspace. `last` is the record before step `index`."""
        self._ekf = ekf
        self._seed = seed
        self._index = index
        self._steps = ekf.steps[index : index + 1]
        self._last = last
        self._last_row = last.view(float)
        self._has_link = self._steps["link"][0] != NO_LINK
        self._values = self._steps["values"][0]
        self._n = len(ekf.layout.states)
        self._channels = self._measured_channels()
        self._was_linearised = False
        self._observed: tuple[bytes, Array, Array, Array] | None = None
        self.time_s = float(self._steps["time_s"][0])
        self.span_s = self.time_s - float(self._last_row[TIME])

    def propagate(self, states: Any) -> Array:
        """N×n states, or one, carried from the last step to this one, through any announced burn."""
        moved = self._as_states(states, "propagate")
        self._predict(moved.reshape(-1, self._n), np.zeros((self._n, self._n)))
        return moved

    def transition(self, state: Any) -> tuple[Array, Array]:
        """One state carried to this step, and its n×n transition matrix Φ."""
        moved = self._as_state(state, "transition")
        self._was_linearised = True
        self._predict(moved[None], np.eye(self._n), with_transition=True)
        return moved, self._ekf.compiled.workspace["prediction"]["cross_covariance"][0, : self._n, : self._n].copy()

    @property
    def process_noise(self) -> Array:
        """Q, n×n: all that odtui's own EKF adds to Φ P Φᵀ over this step."""
        return self._opened[1].copy()

    @property
    def measured(self) -> Array:
        """The m values. In `update`, they are only those that have passed the gate."""
        return self._values.take(self._channels)

    def observe(self, states: Any) -> Array:
        """What N×n states would measure, N×m; or the m values of one state."""
        given = self._as_states(states, "observe")
        values = self._observe(given.reshape(-1, self._n))[0].take(self._channels, axis=1)
        return values[0] if given.ndim == 1 else values

    def jacobian(self, state: Any) -> Array:
        """H, m×n, at one state."""
        return self._observe(self._as_state(state, "jacobian")[None])[1].take(self._channels, axis=0)

    @property
    def measurement_noise(self) -> Array:
        """R, m×m."""
        noise_by_channel = self._observed[3] if self._observed else self._observe(self._last["state"].copy())[2]
        return noise_by_channel.take(self._channels, axis=0).take(self._channels, axis=1)

    @functools.cached_property
    def random(self) -> np.random.Generator:
        """A generator that is seeded by the run's seed and this step."""
        return np.random.default_rng([self._seed, noise.CUSTOM, self._index])

    def _as_states(self, given: Any, method: str) -> Array:
        states = np.array(given, float, order="C")
        if states.ndim not in (1, 2) or states.shape[-1] != self._n or not states.size:
            raise ValueError(f"step.{method} takes N×{self._n} states, one in each row, and got shape {states.shape}")
        return states

    def _as_state(self, given: Any, method: str) -> Array:
        state = np.array(given, float)
        if state.shape != (self._n,):
            raise ValueError(f"step.{method} takes one state of shape ({self._n},), and got shape {state.shape}")
        return state

    def _predict(self, states: Array, covariance: Array, with_transition: bool = False) -> Array:
        """Move the states in place. Returns the row of the step's record, as far as a prediction fills it."""
        ekf = self._ekf
        row = np.zeros(len(self._last_row))
        ekf.compiled.workspace["prediction"]["for_smoother"] = with_transition
        outcome = predict_states(ekf.model, ekf.compiled, self._steps, self._last_row, states, covariance, row)
        if outcome != ARRIVED:
            raise PropagationError(describe_failure(outcome, ekf.compiled.workspace))
        return row

    @functools.cached_property
    def _opened(self) -> tuple[Array, Array]:
        """The record's row, and Q. Predicting no covariance gives Q, and predicting what fades gives its growth."""
        start = np.zeros((self._n, self._n))
        if rate := self._ekf.settings.fading_rate:
            start += -math.expm1(-rate * self.span_s) * covariances(self._last[0])
        row = self._predict(self._last["state"].copy(), start)
        return row, self._ekf.compiled.workspace["estimate"]["covariance"][0, : self._n, : self._n].copy()

    def _measured_channels(self) -> list[int]:
        if not self._has_link:
            return []
        excluded = int(self._steps["excluded"][0])
        values = self._values[: len(self._ekf.layout.channels)].tolist()
        return [channel for channel, value in enumerate(values) if not (excluded & (1 << channel) or math.isnan(value))]

    def _keep_channels(self, bits: int) -> None:
        self._channels = [channel for channel in self._channels if bits & (1 << channel)]

    def _observe(self, states: Array) -> tuple[Array, Array, Array]:
        """The values, H and R, by channel. The last answer is kept, since a filter asks for all three of one state."""
        key = states.tobytes()
        if not self._observed or self._observed[0] != key:
            ekf = self._ekf
            m = len(ekf.layout.channels)
            values = np.zeros((len(states), m))
            jacobian = np.zeros((m, self._n))
            variances = np.zeros((m, m))
            if self._has_link:
                observe_states(ekf.model, ekf.compiled, self._steps, states, values, jacobian, variances)
            self._observed = key, values, jacobian, variances
        return self._observed[1:]
