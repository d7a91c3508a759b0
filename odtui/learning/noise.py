"""The noise that makes a filter's innovations most likely.

Each σ follows a fixed point of the likelihood's slope, in turn with a search along each value of the process noise.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from odtui.errors import InputError
from odtui.learning.arc import Arc
from odtui.learning.innovations import Innovations, innovations_of
from odtui.learning.replay import replaying
from odtui.learning.sources import FEWEST_VALUES, Source, has_enough, sources_of, table_with
from odtui.learning.tuning import Tuning

_PSDS = [10.0**power for power in range(-24, -9, 2)]  # from the quietest spacecraft to one whose model lacks the Sun
_LIMITS = {"acceleration_psd": (1e-26, 1e-6), "markov_sigma_km_s2": (1e-16, 1e-5), "markov_decay_s": (10.0, 1e8)}
_DECAY_LOG_SIGMA = 2.0  # how far the correlation time is expected to be from the one given
_FIRST_STRIDE = 0.7  # of a search, in the logarithm
_FEW_REJECTED = 0.002
_FOLLOWING_PSD = 1e-16  # under which to record a low orbit, whose forces are better than this
_MOST_ROUNDS = 12
_SETTLED_NATS = 0.1
_SMOOTH = 30.0  # states that scatter so many times less than their stated σ are an ephemeris, and not measurements
_LEAST_SHARE = 1e-4  # of a stated σ: data with no noise at all would take it to 0
_MEDIAN_OF_SECOND_DIFFERENCES = 0.6745 * math.sqrt(6)  # in size, for white noise of σ 1


def log_prior(arc: Arc, tuning: Tuning) -> float:
    """A weak prior, which grows as each σ of the process noise.

    Where the data only bounds the noise from above, this puts it 1σ up, and not at 0, where no σ could be believed.
    """
    total = math.log(tuning.acceleration_psd) / 2
    if tuning.markov_decay_s:
        from_given = math.log(tuning.markov_decay_s / Tuning.of(arc.settings).markov_decay_s)
        total += math.log(tuning.markov_sigma_km_s2) - (from_given / _DECAY_LOG_SIGMA) ** 2 / 2
    return total


def _cost(arc: Arc, found: Innovations) -> float:
    return found.cost - log_prior(arc, found.tuning)


def _scatter(source: Source, found: Innovations) -> float | None:
    """The σ that second differences show. Neither wild values nor the drift of a lost filter sway it much."""
    own = source.values & ~np.isnan(found.passed.values)
    differences = np.concatenate([np.diff(found.passed.values[own[:, i], i], 2) for i in source.channels])
    if len(differences) < FEWEST_VALUES / 2:
        return None
    return float(np.median(np.abs(differences))) / _MEDIAN_OF_SECOND_DIFFERENCES


def is_smooth(arc: Arc, source: Source, found: Innovations) -> bool:
    """Whether these are the states of an ephemeris, whose scatter says nothing of their error."""
    if source.observable.is_of_a_link:
        return False
    scatter = _scatter(source, found)
    return scatter is not None and scatter * _SMOOTH < source.sigma(Tuning.of(arc.settings))


def _with_sigmas(arc: Arc, found: Innovations, sources: list[Source], sigmas: list[float]) -> Tuning:
    """The tuning with these σ, but for an ephemeris, which keeps the one stated."""
    kept = []
    for source, sigma in zip(sources, sigmas, strict=True):
        stated = source.sigma(Tuning.of(arc.settings))
        kept.append(stated if is_smooth(arc, source, found) else max(sigma, stated * _LEAST_SHARE))
    return replace(found.tuning, measurement_sigma=table_with(found.tuning, sources, kept))


def _next_sigmas(sources: list[Source], found: Innovations) -> list[float]:
    """The likelihood is level in a σ when the squares of its entries of S⁻¹ν sum to its diagonal entries of S⁻¹.

    The 1 is from a prior like that of the process noise: a σ that other errors hide stops at the edge of hiding.
    """
    seen = np.einsum("kji,kj->ki", found.whitening, found.whitened) ** 2
    expected = (found.whitening**2).sum(axis=1)
    sigmas = []
    for source in sources:
        own = source.values & found.used
        sigma = source.sigma(found.tuning)
        if own.sum() >= FEWEST_VALUES / 2:
            sigma = math.sqrt((sigma**2 * seen[own].sum() + 1) / expected[own].sum())
        sigmas.append(sigma)
    return sigmas


def _search(arc: Arc, found: Innovations, name: str) -> Innovations:
    """The best pass along one value: stride downhill until the cost rises, and try the vertex of a parabola."""
    low, high = np.log(_LIMITS[name]).tolist()
    passes = {math.log(getattr(found.tuning, name)): found}

    def best() -> float:
        return min(passes, key=lambda at: _cost(arc, passes[at]))

    def visit(at: float) -> None:
        change: dict[str, Any] = {name: math.exp(at)}
        passes[at] = innovations_of(arc, replace(found.tuning, **change))

    stride = _FIRST_STRIDE
    while True:
        if best() == max(passes) < high:
            visit(min(best() + stride, high))
        elif best() == min(passes) > low:
            visit(max(best() - stride, low))
        else:
            break
        if len(passes) > 2:
            stride *= 1.5
    places = sorted(passes)
    middle = places.index(best())
    near = places[max(middle - 1, 0) : middle + 2]
    costs = [_cost(arc, passes[at]) for at in near]
    if len(near) == 3 and math.isfinite(sum(costs)):
        parabola = Polynomial.fit(near, costs, 2)
        for vertex in parabola.deriv().roots():
            if costs[1] - parabola(vertex) > _SETTLED_NATS / 10:
                visit(float(vertex))
    return passes[best()]


def _settled(arc: Arc, found: Innovations) -> Innovations:
    """Update the σ and search the process noise in turn, until neither gains anything."""
    sources = sources_of(arc)
    searched = list(_LIMITS) if found.tuning.markov_decay_s else ["acceleration_psd"]
    gain = math.inf  # by the last searches
    for _ in range(_MOST_ROUNDS):
        before = _cost(arc, found)
        if math.isfinite(before):
            updated = innovations_of(arc, _with_sigmas(arc, found, sources, _next_sigmas(sources, found)))
            found = updated if math.isfinite(updated.cost) else found
        if gain < _SETTLED_NATS and abs(before - _cost(arc, found)) < _SETTLED_NATS:
            break
        before = _cost(arc, found)
        for name in searched:
            found = _search(arc, found, name)
        gain = before - _cost(arc, found) if len(searched) > 1 else 0.0  # a lone search leaves nothing to gain
    return found


def refine_noise(arc: Arc, tuning: Tuning) -> Innovations:
    """The pass with the most likely noise, from a tuning under which the filter already follows the data."""
    quick = replaying(arc, tuning)
    return _settled(quick, innovations_of(quick, tuning))


def _best_psd(arc: Arc, tuning: Tuning) -> Innovations:
    """Go up from the lowest, until the filter follows the data and more process noise only does harm."""
    best = None
    for psd in _PSDS:
        found = innovations_of(arc, replace(tuning, acceleration_psd=psd))
        if best is None or _cost(arc, found) < _cost(arc, best):
            best = found
        elif math.isfinite(best.cost) and best.passed.rejected.sum() < _FEW_REJECTED * best.used.sum():
            break
    assert best
    return best


def _rough_noise(arc: Arc, sources: list[Source]) -> Innovations:
    """A pass that follows the data, however far off the stated noise is: σ by the scatter, and the best of all PSDs."""
    found = innovations_of(arc, Tuning.of(arc.settings))
    for attempt in range(2):  # the scatter is truer once the filter follows
        scatters = [_scatter(source, found) or source.sigma(found.tuning) for source in sources]
        tuning = _with_sigmas(arc, found, sources, scatters)
        if attempt and all(1 / 3 < source.sigma(tuning) / source.sigma(found.tuning) < 3 for source in sources):
            break
        found = _best_psd(arc, tuning)
    return found


def most_likely_noise(arc: Arc) -> Innovations:
    """The pass with the most likely noise."""
    if not has_enough(arc):
        raise InputError(
            f"There is too little to learn from: no type of data has {FEWEST_VALUES} values. Give more tracking."
        )
    quick = replaying(arc, replace(Tuning.of(arc.settings), acceleration_psd=_FOLLOWING_PSD))
    found = _rough_noise(quick, sources_of(arc))
    if not math.isfinite(found.cost):
        raise InputError(
            "The filter fails on this data with any process noise, so nothing can be learned. `odtui run` shows why; "
            "check the start, its σ and the units."
        )
    return refine_noise(arc, found.tuning) if quick.replay else _settled(arc, found)
