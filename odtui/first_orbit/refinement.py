"""Levenberg–Marquardt on many trial orbits at once, with blunders held down.

Each type of measurement is weighted by its own scatter about each orbit, so neither a poor start nor a rough force
model makes good data look wrong.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.estimation.batch.least_squares import QUARTILE_SIGMA
from odtui.first_orbit.moves import Chart
from odtui.first_orbit.observations import Observations
from odtui.first_orbit.paths import RESIDUAL, World, equations_of

GATE = 5.0  # in scatters: a residual beyond this is a blunder
_HUBER = 2.0  # and beyond this, its pull stops growing
_FIRST_RADIUS = 0.3  # of a step, in the chart's scales
_LARGEST_RADIUS = 1.0
_SMALLEST_RADIUS = 1e-10
_DAMPINGS = 10.0 ** np.arange(-26, 8, 0.25)  # in units of the largest eigenvalue
_MOST_STRIKES = 2  # a step across the bend of a valley gets so many shorter ones to come back down
_LEAST_STEPS, _FEW_STEPS = 5, 20
_SUSPECT = 1.5  # a misfit that may hide a blunder
_SAME_ORBIT = 9.0  # the χ² of a difference between two fits, within which they are one


class Fits(NamedTuple):
    """Trial orbits, with their equations in units of σ."""

    states: Array
    equations: Array  # by orbit and value

    def taken(self, which: Array) -> "Fits":
        return Fits(self.states[which], self.equations[which])

    @property
    def residuals(self) -> Array:
        return self.equations[:, :, RESIDUAL]

    @property
    def misfits(self) -> Array:
        """The RMS where residuals are within their σ, and their geometric mean where they are far beyond it."""
        return 2 * np.sqrt(np.expm1(np.log1p(self.residuals**2 / 4).mean(axis=1)))


def _step(weighted: Array, radii: Array) -> tuple[Array, Array]:
    """The least-squares steps that are no longer than their radii, and by how much each should lower χ²."""
    triangle = np.asarray(np.linalg.qr(weighted, "r"))[:, :6]
    left, values, right = np.linalg.svd(triangle[:, :, :RESIDUAL], full_matrices=False)
    seen = np.einsum("kij,ki->kj", left, triangle[:, :, RESIDUAL])
    dampings = _DAMPINGS[:, None, None] * values[:, :1] ** 2 + np.finfo(float).tiny
    steps = seen * values / (values**2 + dampings)
    too_long = np.linalg.norm(steps[:-1], axis=2) > radii
    step = steps[too_long.sum(axis=0), np.arange(len(radii))]
    gain = np.sum(seen**2 - (seen - values * step) ** 2, axis=1)
    return np.einsum("kij,ki->kj", right, step), gain


@dataclass(frozen=True)
class Refiner:
    """Fits orbits to some observations. One that `edits` leaves blunders out, and any other only limits their pull."""

    world: World
    observations: Observations
    chart: Chart
    edits: bool = False

    def fits(self, states: Array) -> Fits:
        observations = self.observations
        equations = equations_of(self.world, observations.steps, states, self.chart.time_s)
        return Fits(states, equations / observations.sigmas[observations.measured][:, None])

    def scatters(self, fits: Fits) -> Array:
        """By orbit and value, the size of the residuals of its type, in σ. It is never below 1."""
        _, channels = np.nonzero(self.observations.measured)
        scatters = np.ones(fits.residuals.shape)
        for channel in np.unique(channels):
            sizes = np.sort(np.abs(fits.residuals[:, channels == channel]), axis=1)
            quartile = sizes[:, [(3 * sizes.shape[1] - 1) // 4]]
            scatters[:, channels == channel] = np.maximum(quartile / QUARTILE_SIGMA, 1.0)
        return scatters

    def _costs(self, fits: Fits, scatters: Array) -> Array:
        sizes = np.abs(fits.residuals) / scatters
        if self.edits:
            return np.sum(np.minimum(sizes, GATE) ** 2, axis=1)
        return np.sum(np.where(sizes < _HUBER, sizes**2, _HUBER * (2 * sizes - _HUBER)), axis=1)

    def weighted(self, fits: Fits) -> Array:
        """The equations as the fit weights them."""
        scatters = self.scatters(fits)
        sizes = np.abs(fits.residuals) / scatters
        shares = np.where(sizes < GATE, 1.0, 0.0) if self.edits else _HUBER / np.maximum(sizes, _HUBER)
        return fits.equations * (np.sqrt(shares) / scatters)[:, :, None]

    def _stepped(self, fits: Fits, radii: Array) -> tuple[Array, Array, Array]:
        """The states after a step, its length, and by how much it should lower χ²."""
        scales = self.chart.scales(fits.states)
        weighted = self.weighted(fits)
        weighted[:, :, :RESIDUAL] *= scales[:, None]
        step, gain = _step(weighted, radii)
        return self.chart.moved(fits.states, step * scales), np.linalg.norm(step, axis=1), gain

    def refined(self, states: Array, iterations: int, least_gain: float = 0.5) -> Fits:
        """The fits from these states, best first, less those whose paths fail."""
        best = self.fits(states.copy())
        best = best.taken(_are_sound(best))
        count = len(best.states)
        latest = best.taken(np.arange(count))
        radii = np.full(count, _FIRST_RADIUS)
        strides = np.zeros(count)  # the length of the last step from the best point
        strikes = np.zeros(count, int)
        active = np.arange(count)
        for _ in range(iterations):
            if not len(active):
                break
            is_afresh = strikes[active] == 0
            allowed = np.where(is_afresh, radii[active], strides[active] / 4 ** strikes[active])
            trial_states, lengths, gains = self._stepped(latest.taken(active), allowed)
            strides[active[is_afresh]] = lengths[is_afresh]
            goes_on = ~is_afresh | ((gains > least_gain) & (radii[active] > _SMALLEST_RADIUS))
            active = active[goes_on]
            trial = self.fits(trial_states[goes_on])
            base = best.taken(active)
            scatters = self.scatters(base)
            is_sound = _are_sound(trial)
            is_better = is_sound & (self._costs(trial, scatters) < self._costs(base, scatters))
            gives_up = ~is_better & (~is_sound | (strikes[active] == _MOST_STRIKES))
            improved = active[is_better]
            growth = np.where(strikes[improved] < _MOST_STRIKES, 2.0, 1.0)
            radii[improved] = np.clip(growth * strides[improved], radii[improved], _LARGEST_RADIUS)
            radii[active[gives_up]] = strides[active[gives_up]] / 4
            strikes[active] = np.where(is_better | gives_up, 0, strikes[active] + 1)
            _put(best, improved, trial.taken(is_better))
            _put(latest, active, trial)
            _put(latest, active[gives_up], base.taken(gives_up))
        return best.taken(np.argsort(best.misfits, kind="stable"))

    def without_each_step(self, fits: Fits) -> Array:
        """Where the first fit would go were each step left out, if that might show a blunder.

        Among few values, a blunder can draw the fit so near that its neighbours look as bad as it does.
        """
        count = len(self.observations.steps)
        if not len(fits.states) or not _LEAST_STEPS <= count <= _FEW_STEPS or fits.misfits[0] < _SUSPECT:
            return np.zeros((0, 6))
        others = (self.observations.taken(np.arange(count) != step) for step in range(count))
        return np.vstack([replace(self, observations=each).refined(fits.states[:1], 8).states for each in others])

    def distinct(self, fits: Fits, most: int) -> Fits:
        """The first so many, less those that have come to the same orbit as an earlier one."""
        partials = self.weighted(fits)[:, :, :RESIDUAL]
        left = np.arange(len(fits.states))
        kept: list[int] = []
        while len(left) and len(kept) < most:
            first = left[0]
            kept.append(first)
            differences = fits.states[left] - fits.states[first]
            left = left[np.sum((differences @ partials[first].T) ** 2, axis=1) > _SAME_ORBIT]
        return fits.taken(np.array(kept, int))


def _are_sound(fits: Fits) -> Array:
    return np.asarray((np.abs(fits.equations) < 1e100).all(axis=(1, 2)))


def _put(fits: Fits, where: Array, new: Fits) -> None:
    fits.states[where] = new.states
    fits.equations[where] = new.equations
