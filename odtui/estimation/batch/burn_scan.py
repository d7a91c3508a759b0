"""The impulse that best explains the residuals of a linear fit, by the likelihood ratio at each of many times.

An impulse moves the later values as some change of the initial orbit would, and leaves the earlier ones. So sums over
the values after each time, and before it, give the normal equations of a jump in position and velocity there. A burn
that is a little later than such a time is a jump of −Δv times its delay in position, and of Δv in velocity.
"""

from typing import NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.estimation.batch.linear_fit import LinearFit

_SIZES_KM_S = 10.0 ** np.arange(-6, 1)  # a priori σ of a burn: the evidence picks the least that will do
_EVEN_TIMES = 400
_MOST_MIDPOINTS = 500
_NEAR_BREAK = 100  # steps on each side, between all of which a burn is tried
_LEAST_BEFORE = 6  # instants with a measurement: a burn before those would only stand for a wrong start
_REFINED = 48
_REFINEMENTS = 5
_FORCE_SIGMA_KM_S2 = 1e-6


class Candidates(NamedTuple):
    times_s: Array
    inverses: Array  # of the orbit's Φ from the epoch to each


class Impulse(NamedTuple):
    time_s: float
    delta_v_km_s: Array
    time_sigma_s: float
    sigma_km_s: float  # on its worst axis
    gain: float  # by how much it lowers χ², which is twice the log of the likelihood ratio


def candidate_times_s(measured_s: Array, break_s: float) -> Array:
    """Between the measurements, and evenly, so that gaps have some."""
    instants_s = np.unique(measured_s)[_LEAST_BEFORE - 1 :]
    if len(instants_s) < 2:
        return instants_s[:0]
    middles_s = (instants_s[1:] + instants_s[:-1]) / 2
    at = int(np.searchsorted(middles_s, break_s))
    near_s = middles_s[max(at - _NEAR_BREAK, 0) : at + _NEAR_BREAK]
    even_s = np.linspace(middles_s[0], middles_s[-1], _EVEN_TIMES)
    gaps_s = np.diff(instants_s)[np.searchsorted(instants_s, even_s) - 1]
    in_gaps_s = even_s[gaps_s > 2 * np.ptp(even_s) / _EVEN_TIMES]
    return np.unique(np.concatenate([middles_s[:: len(middles_s) // _MOST_MIDPOINTS + 1], near_s, in_gaps_s]))


def _sums_from(terms: Array, firsts: Array) -> Array:
    return np.cumsum(terms[::-1], axis=0)[::-1][firsts]


def _normal_equations(fit: LinearFit, prior_factor: Array, candidates: Candidates) -> tuple[Array, Array]:
    """For a jump at each time: its information, less what the other unknowns can absorb, and its right-hand side."""
    by_orbit = fit.equations.by_orbit
    firsts = np.searchsorted(fit.equations.times_s, candidates.times_s)
    products = fit.partials[:, :, None] * by_orbit[:, None, :]
    later = _sums_from(products, firsts)
    of_prior = fit.inverse[: len(prior_factor)].T @ np.linalg.inv(prior_factor)[:, :6]
    earlier = of_prior + np.cumsum(products, axis=0)[firsts - 1]
    inverses = candidates.inverses
    information = (later @ inverses).mT @ (earlier @ inverses)
    right = np.einsum("ki,kij->kj", _sums_from(by_orbit * fit.residuals[:, None], firsts), inverses)
    return (information + information.mT) / 2, right


def _evidence(information: Array, right: Array) -> tuple[Array, Array]:
    """Twice the log of each impulse's evidence, at the a priori σ that makes it greatest, and that σ."""
    values, axes = np.linalg.eigh(information[:, 3:, 3:])
    squares = np.einsum("kij,ki->kj", axes, right[:, 3:]) ** 2
    variances = _SIZES_KM_S[:, None, None] ** 2
    growth = 1 + variances * np.maximum(values, 1e-14 * np.abs(values).max(axis=1, keepdims=True))
    evidence = np.sum(variances * squares / growth - np.log(growth), axis=2)
    return evidence.max(axis=0), _SIZES_KM_S[evidence.argmax(axis=0)]


def _leeway_s(times_s: Array, measured_s: Array) -> tuple[Array, Array]:
    """How much earlier and later than each time a burn may be: up to the next such time, or measurement."""
    after = np.searchsorted(measured_s, times_s)
    earliest_s = np.maximum(measured_s[after - 1], np.append(-np.inf, times_s[:-1]))
    latest_s = np.minimum(measured_s[after], np.append(times_s[1:], np.inf))
    return 0.999 * (earliest_s - times_s), 0.999 * (latest_s - times_s)


def _refined(
    information: Array, right: Array, sizes_km_s: Array, earliest_s: Array, latest_s: Array
) -> tuple[Array, Array, Array, Array]:
    """Gauss–Newton on the delay and Δv of each. Returns those, the gains, and the variances of Δv and delay."""
    count = len(right)
    delays_s = np.zeros(count)
    prior = np.column_stack([*[sizes_km_s**-2.0] * 3, np.full(count, 1e-10)])[:, None] * np.eye(4)
    partials = np.zeros((count, 6, 4))  # of the jump
    partials[:, 3:, :3] = np.eye(3)
    for refinement in range(_REFINEMENTS + 1):
        partials[:, :3, :3] = -delays_s[:, None, None] * np.eye(3)
        by_delta_v = partials[:, :, :3]
        pull = by_delta_v.mT @ right[:, :, None]
        delta_v = np.linalg.solve(by_delta_v.mT @ information @ by_delta_v + prior[:, :3, :3], pull)
        partials[:, :3, 3] = -delta_v[:, :, 0]
        covariance = np.linalg.inv(partials.mT @ information @ partials + prior)
        if refinement < _REFINEMENTS:
            slope = partials[:, None, :, 3] @ (right[:, :, None] - information @ by_delta_v @ delta_v)
            delays_s = np.clip(delays_s + covariance[:, 3, 3] * slope[:, 0, 0], earliest_s, latest_s)
    gains = (delta_v * pull).sum(axis=(1, 2))
    return delays_s, delta_v[:, :, 0], gains, np.abs(np.diagonal(covariance, axis1=1, axis2=2))


def best_impulse(fit: LinearFit, prior_factor: Array, candidates: Candidates) -> Impulse | None:
    """None if no time has values on both sides, or the sums are not finite."""
    measured_s = fit.equations.times_s
    inside = (candidates.times_s > measured_s[0]) & (candidates.times_s < np.unique(measured_s)[-3:][0])
    if not inside.any():
        return None
    candidates = Candidates(*(each[inside] for each in candidates))
    information, right = _normal_equations(fit, prior_factor, candidates)
    if not np.isfinite(information).all():
        return None
    evidence, sizes_km_s = _evidence(information, right)
    top = np.argsort(-evidence)[:_REFINED]
    earliest_s, latest_s = _leeway_s(candidates.times_s, measured_s)
    try:
        delays_s, delta_v, gains, variances = _refined(
            information[top], right[top], sizes_km_s[top], earliest_s[top], latest_s[top]
        )
    except np.linalg.LinAlgError:
        return None
    penalties = np.linalg.slogdet(np.eye(3) + sizes_km_s[top, None, None] ** 2 * information[top, 3:, 3:])[1]
    best = int(np.argmax(gains - penalties))
    sigmas = np.sqrt(variances[best])
    time_s = candidates.times_s[top[best]] + delays_s[best]
    return Impulse(float(time_s), delta_v[best], float(sigmas[3]), float(sigmas[:3].max()), float(gains[best]))


def force_columns(fit: LinearFit, candidates: Candidates) -> Array:
    """The partials of a constant acceleration, which is a small impulse at every time."""
    times_s = candidates.times_s
    by_impulse = candidates.inverses[:, :, 3:]
    areas = np.diff(times_s)[:, None, None] * (by_impulse[1:] + by_impulse[:-1]) / 2
    so_far = np.concatenate([np.zeros((1, 6, 3)), np.cumsum(areas, axis=0)]).reshape(-1, 18)
    at_values = np.column_stack([np.interp(fit.equations.times_s, times_s, column) for column in so_far.T])
    return np.einsum("ki,kij->kj", fit.equations.by_orbit, at_values.reshape(-1, 6, 3)) * _FORCE_SIGMA_KM_S2
