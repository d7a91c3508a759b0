"""Widens the most likely noise where the innovations show that it is not white, or not steady.

Real residuals are neither. Noise that only just fits one arc would then raise an alert on the next.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import chdtri, ndtri

from odtui.arrays import Array
from odtui.learning.arc import Arc
from odtui.learning.innovations import Innovations
from odtui.learning.noise import is_smooth
from odtui.learning.sources import FEWEST_VALUES, Source, sources_of, table_with
from odtui.learning.tuning import Tuning

_CHANCE = 5e-4  # of widening noise that is white and steady, for each test
_MOST_CORRELATION = 0.9
_STRETCH = 30  # values in a row: about as many as it takes a misfit to raise an alert


def correlation_factor(sizes: Array) -> float:
    """How many successive values are worth one independent value, if they are a first-order autoregression."""
    correlation = float(sizes[1:] @ sizes[:-1] / (sizes @ sizes))
    if correlation * math.sqrt(len(sizes)) < -ndtri(_CHANCE):
        return 1.0
    correlation = min(correlation, _MOST_CORRELATION)
    return (1 + correlation) / (1 - correlation)


def _for_unsteadiness(sizes: Array) -> float:
    """The mean square of the worst stretch, if that is beyond chance."""
    stretches = np.array_split(sizes, max(len(sizes) // _STRETCH, 1))
    worst = max(stretches, key=lambda each: np.mean(each**2))
    if worst @ worst < chdtri(len(worst), _CHANCE / len(stretches)):
        return 1.0
    return float(np.mean(worst**2))


def _variance_factor(source: Source, found: Innovations) -> float:
    factors = [1.0]
    for channel in source.channels:
        own = (source.values & found.used)[:, channel]
        sizes = found.passed.values[own, channel] / found.passed.sigmas[own, channel]
        if len(sizes) >= FEWEST_VALUES and sizes.any():
            factors += [correlation_factor(sizes), _for_unsteadiness(sizes)]
    return max(factors)


def _sigma_of_an_ephemeris(arc: Arc, source: Source, found: Innovations) -> float:
    """The stated one, or enough that a filter takes the largest jump in its stride."""
    at_jumps = found.passed.values[[step for step in arc.jumps if step < len(arc.steps)]][:, source.channels]
    largest = float(np.nanmax(np.abs(at_jumps), initial=0.0))
    return max(source.sigma(found.tuning), largest / 2)


def with_allowance(arc: Arc, found: Innovations) -> tuple[Tuning, float]:
    """The tuning to use, and the largest factor by which the σ of measurements was widened.

    Each σ has its own factor. The process noise takes their mean, which keeps the balance that was found.
    """
    tuning = found.tuning
    sources = sources_of(arc)
    factors = []
    sigmas = []
    for source in sources:
        if is_smooth(arc, source, found):
            factors.append(1.0)
            sigmas.append(_sigma_of_an_ephemeris(arc, source, found))
        else:
            factors.append(_variance_factor(source, found))
            sigmas.append(source.sigma(tuning) * math.sqrt(factors[-1]))
    if not sources:
        return tuning, 1.0
    mean = float(np.average(factors, weights=[source.values.sum() for source in sources]))
    widened = replace(
        tuning,
        measurement_sigma=table_with(tuning, sources, sigmas),
        acceleration_psd=tuning.acceleration_psd * mean,
        markov_sigma_km_s2=tuning.markov_sigma_km_s2 * math.sqrt(mean),
    )
    return widened, math.sqrt(max(factors))
