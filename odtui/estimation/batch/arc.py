"""The unknowns of a batch, and passes along the path that they give."""

import bisect
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.forces.accelerations import Model
from odtui.dynamics.outcomes import ARRIVED
from odtui.estimation import settings as roles
from odtui.estimation.batch.sweep import CompiledPath, sweep
from odtui.estimation.core.packed_settings import pack_settings
from odtui.estimation.core.workspace import WORKSPACE
from odtui.estimation.estimator import describe_failure
from odtui.estimation.record import as_rows
from odtui.estimation.settings import MAX_STATES, FilterSettings

_BLOCK_STEPS = 2048
_NONE = np.zeros((0, 0, 0))


def triangle_of(*blocks: Array) -> Array:
    """R of the QR factorisation of these rows."""
    return np.asarray(np.linalg.qr(np.vstack(blocks), "r"))


class Unknowns:
    """The states at the epoch, with a copy for each pass of those that last for one. The solved ones come first.

    A point is given as its offset from the a priori, in a priori σ: values = prior + prior_factor · offset.
    """

    def __init__(self, settings: FilterSettings, steps: Array, start: Array) -> None:
        n, parameters = len(settings.states), settings.parameters
        states, self.first_steps, columns = list(range(n)), [0], [np.arange(n)]
        seen: set[int] = set()
        for k in np.flatnonzero(steps["new_pass"]).tolist():
            own = [
                index for index, each in enumerate(parameters, start=6)
                if each.per_pass and (
                    each.station == steps["station"][k] if each.role == roles.BIAS_STATE
                    else steps["spacecraft"][k] == steps["observer"][k] == 0
                )
            ]  # fmt: skip
            if renewed := [index for index in own if index in seen]:
                columns.append(columns[-1].copy())
                columns[-1][renewed] = len(states) + np.arange(len(renewed))
                states += renewed
                self.first_steps.append(k)
            seen.update(own)
        considered = np.array([False] * 6 + [each.considered for each in parameters])[states]
        order = np.argsort(considered, kind="stable")
        self.columns = np.argsort(order)[np.array(columns)]  # for each stretch of steps, the unknown of each state
        self.count, self.solved = len(states), int((~considered).sum())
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

    @property
    def included(self) -> Array:
        return ~np.isnan(self.residuals) & (self.steps["excluded"][:, None] >> np.arange(self.sigmas.shape[1]) & 1 == 0)


class Pass:
    """Follows the path of one point. Each block is let go before the next, so memory does not grow with the data."""

    def __init__(self, settings: FilterSettings, model: Model, steps: Array, burns: Array, unknowns: Unknowns) -> None:
        self._model, self._steps, self._unknowns = model, steps, unknowns
        self._dtype, self._shape = (
            settings.layout.dtype,
            (len(settings.channels), len(settings.states)),
        )
        self._path = CompiledPath(
            pack_settings(settings), np.zeros(1, WORKSPACE), burns, np.eye(MAX_STATES), np.eye(MAX_STATES)
        )
        self.state = self._path.workspace["estimate"]["state"][0, : self._shape[1]]
        self.transition = self._path.transition[: self._shape[1], : self._shape[1]]
        self.done, self.failure = 0, ""

    def restart(self, offset: Array, factor: Array | None = None) -> None:
        """With the factor of the unknowns' covariance, the blocks have records."""
        self._values, self._factor = self._unknowns.prior + self._unknowns.prior_factor @ offset, factor
        self.state[:], self.transition[:] = self._values[self._unknowns.columns[0]], np.eye(len(self.state))
        self.done, self.failure = 0, ""

    def blocks(self, stop: int, with_maps: bool = False) -> Iterator[Block]:
        """Up to a step, or until the path fails."""
        (m, n), packed, firsts = self._shape, self._path.settings[0], self._unknowns.first_steps
        while self.done < stop and not self.failure:
            end = min(stop, self.done + _BLOCK_STEPS, *(first for first in firsts if first > self.done))
            steps, columns, dynamic = (
                self._steps[self.done : end],
                self._unknowns.columns_at(self.done),
                packed["dynamic_states"],
            )
            self.state[dynamic:] = self._values[columns[dynamic:]]
            records = np.zeros(0 if self._factor is None else len(steps), self._dtype)
            if self._factor is not None:
                self._path.factor[:n, :n] = triangle_of(self._factor[columns].T).T
            equations, maps = np.zeros((len(steps), m, n + 1)), np.zeros((len(steps), n + m, n)) if with_maps else _NONE
            equations[:, :, n] = np.nan
            time_s = self._steps["time_s"][self.done - 1] if self.done else 0.0
            made, outcome = sweep(self._model, self._path, time_s, steps, equations, as_rows(records), maps)
            self.done += made
            if outcome != ARRIVED:
                self.failure = describe_failure(outcome, self._path.workspace)
            sigmas = packed["measurement_sigma"][steps["station"][:made], :m]
            yield Block(
                steps[:made],
                columns,
                equations[:made, :, :n],
                equations[:made, :, n],
                sigmas,
                records[:made],
                maps[:made],
            )
