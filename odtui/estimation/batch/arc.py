"""The unknowns of a batch, and passes along the path that they give."""

import bisect
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.burns import delayed_s, in_order
from odtui.dynamics.forces.accelerations import Model, with_thrusts
from odtui.dynamics.outcomes import ARRIVED
from odtui.estimation.batch.sweep import CompiledPath, sweep
from odtui.estimation.core.packed_settings import pack_settings
from odtui.estimation.core.workspace import WORKSPACE
from odtui.estimation.estimator import describe_failure
from odtui.estimation.record import as_rows
from odtui.estimation.settings import MAX_STATES, FilterSettings
from odtui.tracking.steps import are_excluded, noise_sigmas

_BLOCK_STEPS = 2048
_NONE = np.zeros((0, 0, 0))


def triangle_of(*blocks: Array) -> Array:
    """R of the QR factorisation of these rows."""
    return np.asarray(np.linalg.qr(np.vstack(blocks), "r"))


def inverse_of(triangle: Array) -> Array:
    """Of an upper triangle, in which LU has nothing to pivot, so this is back-substitution. NaN if it is not finite."""
    return np.asarray(np.linalg.inv(triangle)) if np.isfinite(triangle).all() else np.full_like(triangle, np.nan)


class Unknowns:
    """The states at the epoch, with a copy for each pass of those that last for one. The solved ones come first.

    A point is given as its offset from the a priori, in a priori σ: values = prior + prior_factor · offset.
    """

    def __init__(self, settings: FilterSettings, steps: Array, start: Array) -> None:
        n = len(settings.states)
        parameters = settings.parameters
        states = list(range(n))
        self.first_steps = [0]
        columns = [np.arange(n)]
        seen: set[int] = set()
        for k in np.flatnonzero(steps["new_pass"]).tolist():
            own = [state for state, each in enumerate(parameters, start=6) if steps["station"][k] in each.renewed_by]
            if renewed := [index for index in own if index in seen]:
                columns.append(columns[-1].copy())
                columns[-1][renewed] = len(states) + np.arange(len(renewed))
                states += renewed
                self.first_steps.append(k)
            seen.update(own)
        considered = np.array([False] * 6 + [each.considered for each in parameters])[states]
        order = np.argsort(considered, kind="stable")
        self.columns = np.argsort(order)[np.array(columns)]  # for each stretch of steps, the unknown of each state
        self.count = len(states)
        self.solved = int((~considered).sum())
        self.prior = np.array([*start, *(each.value for each in parameters)])[states][order]
        covariance = np.diag(np.square(settings.initial_sigma)[states])
        covariance[:n, :n] = settings.initial_covariance
        self.prior_factor = np.linalg.cholesky(covariance[np.ix_(order, order)])

    def columns_at(self, step: int) -> Array:
        return self.columns[bisect.bisect_right(self.first_steps, step) - 1]


class Block(NamedTuple):
    """What a pass found for some steps, by step and channel."""

    steps: Array
    columns: Array
    partials: Array  # by the states at the epoch
    residuals: Array  # NaN where nothing was measured
    sigmas: Array
    records: Array
    maps: Array
    legs: Array  # by step: how many burns that are solved for have begun

    @property
    def included(self) -> Array:
        return ~np.isnan(self.residuals) & ~are_excluded(self.steps)[:, : self.sigmas.shape[1]]


class Pass:
    """Follows the path of one point. Each block is let go before the next, so memory does not grow with the data."""

    def __init__(
        self,
        settings: FilterSettings,
        model: Model,
        steps: Array,
        burns: Array,
        unknowns: Unknowns,
        start_s: float = 0.0,
    ) -> None:
        self._planned_burns = burns
        burns = burns.copy()
        self._model = with_thrusts(model, burns)
        self._start_s = start_s
        self._steps = steps
        self._unknowns = unknowns
        self._dtype = settings.layout.dtype
        self._shape = (len(settings.channels), len(settings.states))
        self._path = CompiledPath(
            pack_settings(settings), np.zeros(1, WORKSPACE), burns, np.eye(MAX_STATES), np.eye(MAX_STATES)
        )
        self.state = self._path.workspace["estimate"]["state"][0, : self._shape[1]]
        self.transition = self._path.transition[: self._shape[1], : self._shape[1]]
        self.done = 0
        self.failure = ""

    def restart(self, offset: Array, factor: Array | None = None) -> None:
        """Go back to the epoch, at this point. With the factor of the unknowns' covariance, the blocks have records."""
        self._values = self._unknowns.prior + self._unknowns.prior_factor @ offset
        self._factor = factor
        self.state[:] = self._values[self._unknowns.columns[0]]
        self.transition[:] = np.eye(len(self.state))
        burns = self._planned_burns.copy()
        late = burns["delay_at"] > 0
        burns["time_s"][late] = delayed_s(burns["time_s"][late], self.state[burns["delay_at"][late]])
        burns["is_moved"] = True
        self._path.burns[:] = in_order(burns)
        self.done = 0
        self.failure = ""

    @property
    def solved_burns(self) -> Array:
        """At their times on this path."""
        burns = self._path.burns
        return burns[(burns["error_at"] > 0) | (burns["delay_at"] > 0)]

    def blocks(self, stop: int, with_maps: bool = False) -> Iterator[Block]:
        """Go on up to a step, or until the path fails."""
        while self.done < stop and not self.failure:
            renewals = (first for first in self._unknowns.first_steps if first > self.done)
            yield self._block(min(stop, self.done + _BLOCK_STEPS, *renewals), with_maps)

    def _block(self, end: int, with_maps: bool) -> Block:
        m, n = self._shape
        packed = self._path.settings[0]
        steps = self._steps[self.done : end]
        columns = self._unknowns.columns_at(self.done)
        moving = packed["blocks"] * packed["block"]
        self.state[moving:] = self._values[columns[moving:]]
        records = np.zeros(0, self._dtype)
        if self._factor is not None:
            records = np.zeros(len(steps), self._dtype)
            self._path.factor[:n, :n] = triangle_of(self._factor[columns].T).T
        maps = np.zeros((len(steps), n + m, n)) if with_maps else _NONE
        equations = np.zeros((len(steps), m, n + 1))
        equations[:, :, n] = np.nan
        time_s = self._steps["time_s"][self.done - 1] if self.done else self._start_s
        made, outcome = sweep(self._model, self._path, time_s, steps, equations, as_rows(records), maps)
        self.done += made
        if outcome != ARRIVED:
            self.failure = describe_failure(outcome, self._path.workspace)
        sigmas = noise_sigmas(steps[:made], packed["measurement_sigma"][steps["station"][:made], :m])
        partials, residuals = equations[:made, :, :n], equations[:made, :, n]
        legs = np.searchsorted(self.solved_burns["time_s"], steps["time_s"][:made], "right")
        return Block(steps[:made], columns, partials, residuals, sigmas, records[:made], maps[:made], legs)
