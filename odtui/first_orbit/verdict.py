"""Which fits are rivals, and whether the data determines an orbit."""

import numpy as np

from odtui.arrays import Array
from odtui.building.problem import Candidate, Dataset, FirstOrbit
from odtui.dynamics.constants import MOON_RADIUS_KM
from odtui.first_orbit.paths import RESIDUAL, states_at
from odtui.first_orbit.refinement import GATE, Fits, Refiner
from odtui.first_orbit.usable import count_values, usable_steps
from odtui.tracking.steps import is_grounded

_NEARLY_AS_WELL = 1.5  # times the best RMS,
_NEARLY_AS_LIKELY = 25.0  # or within so much of its χ²
# Of the size of the orbit and of its speed: a σ that leaves no doubt, and one that leaves the orbit unknown.
_NARROW = 1e-3
_UNKNOWN = 0.05
_UNKNOWN_FROM_ONE_PASS = 1e-4
_PASS_S = 14 * 3600.0
_WIDE_KM = 10_000.0  # above the Moon
_MOST_RIVALS = 3  # more are samples of a whole family
_HEIGHT_SAMPLES = 2000


def _factors(refiner: Refiner, fits: Fits) -> Array:
    """Of each fit's covariance, in the chart's scales, allowing for residuals that are larger than their σ."""
    partials = refiner.weighted(fits)[:, :, :RESIDUAL] * refiner.chart.scales(fits.states)[:, None]
    loosely_held = np.broadcast_to(1e-3 * np.eye(6), (len(partials), 6, 6))
    return np.linalg.inv(np.linalg.qr(np.concatenate([partials, loosely_held], axis=1), "r"))


def _relative_sigma(refiner: Refiner, fits: Fits) -> float:
    """The largest σ of any of these fits, as a part of its orbit's size or speed."""
    return float(np.linalg.norm(_factors(refiner, fits), 2, axis=(1, 2)).max())


def is_narrow(refiner: Refiner, fits: Fits) -> bool:
    """Whether the best fit, and any rival, leave no need of more data."""
    return _relative_sigma(refiner, rivals_among(refiner, fits)) < _NARROW


def rivals_among(refiner: Refiner, fits: Fits) -> Fits:
    """The best fit, and those that are nearly as good, in order. A blunder counts as lying on the best fit's gate."""
    if not len(fits.states):
        return fits
    sizes = np.abs(fits.residuals) / refiner.scatters(fits)[fits.misfits.argmin()]
    squares = np.sum(np.minimum(sizes, GATE) ** 2, axis=1)
    order = np.argsort(squares, kind="stable")
    of_blunders = GATE**2 * np.sum(sizes[order[0]] > GATE)
    least = squares.min() - of_blunders
    limit = of_blunders + max(_NEARLY_AS_WELL**2 * least, least + _NEARLY_AS_LIKELY)
    return fits.taken(order[squares[order] <= limit])


def _candidates(refiner: Refiner, fits: Fits) -> list[Candidate]:
    kept = np.abs(fits.residuals) < GATE * refiner.scatters(fits)
    factors = _factors(refiner, fits) * refiner.chart.scales(fits.states)[:, :, None]
    times_s = np.linspace(0.0, refiner.observations.times_s[-1], _HEIGHT_SAMPLES)
    distances_km = np.linalg.norm(states_at(refiner.world, fits.states, 0.0, times_s)[:, :, :3], axis=2)
    return [
        Candidate(
            state=fits.states[k].tolist(),
            weighted_rms=float(np.sqrt(np.mean(fits.residuals[k, kept[k]] ** 2))),
            edited=int(np.sum(~kept[k])),
            position_sigma_km=float(np.linalg.norm(factors[k, :3])),
            velocity_sigma_km_s=float(np.linalg.norm(factors[k, 3:])),
            lowest_km=float(np.nanmin(distances_km[k]) - MOON_RADIUS_KM),
            highest_km=float(np.nanmax(distances_km[k]) - MOON_RADIUS_KM),
        )
        for k in range(len(fits.states))
    ]


def _is_determined(refiner: Refiner, fits: Fits, candidates: list[Candidate]) -> bool:
    """One pass of a wide orbit is held to a far smaller σ, since any bias in it would be taken for the orbit."""
    if not 0 < len(candidates) <= _MOST_RIVALS:
        return False
    steps = refiner.observations.steps
    is_one_pass = is_grounded(steps).all() and not np.ptp(steps["station"]) and np.ptp(steps["time_s"]) < _PASS_S
    is_wide = candidates[0]["highest_km"] > _WIDE_KM
    return _relative_sigma(refiner, fits) < (_UNKNOWN_FROM_ONE_PASS if is_one_pass and is_wide else _UNKNOWN)


def judged(refiner: Refiner, fits: Fits, dataset: Dataset) -> FirstOrbit:
    """What a search has found, from its rivals at the epoch."""
    observations = refiner.observations
    candidates = _candidates(refiner, fits) if len(fits.states) else []
    return FirstOrbit(
        candidates=candidates,
        determined=_is_determined(refiner, fits, candidates),
        types=[name for channel, name in enumerate(dataset.channels) if observations.measured[:, channel].any()],
        values=int(observations.measured.sum()),
        usable_values=count_values(usable_steps(dataset)),
        from_s=float(observations.times_s[0]),
        to_s=float(observations.times_s[-1]),
    )
