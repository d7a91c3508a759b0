"""The named terms that best explain a filter's innovations.

A term whose σ is next to nothing changes no gain. Its covariance with the state, over its variance, is then the error
that a unit of it has left in the estimate: the filter's own transitions and gains have carried it. So a few passes
give what each term would add to every innovation, and the choice is a small regression.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.forces.named_terms import MIRROR, MOST_NAMED_TERMS, NAMED_SHAPES, PANEL, NamedTerm
from odtui.dynamics.forces.terms import MOST_TERMS
from odtui.estimation.estimator import own_model
from odtui.learning.arc import Arc
from odtui.learning.innovations import Innovations, innovations_of
from odtui.learning.noise import log_prior, refine_noise
from odtui.learning.regression import Fit, Regression
from odtui.learning.tuning import Tuning

_PRICE_NATS = 3.0  # of each term, for being one of about forty
_PLATE_PRICE_NATS = 6.0  # over a month, one plate or another mimics any push of sunlight, and then predicts badly
_PROBE_SHARE = 1e-3  # of the process noise: too little to change a gain, and enough for sigma points to resolve
_SIZES_KM_S2 = {"sun_tide": 4e-9}  # of a weight of 1, roughly, where that is not 1
_NO_GATE = 1e9
_PSD_RUNG = 30.0
_LOWEST_PSD = 1e-25
_MOST_ROUNDS = 5
LOOSENING = 10.0  # of a term's σ, for a filter that sees again the data that it was learned from


class _Choice(NamedTuple):
    tuning: Tuning
    log_evidence: float


def _free_places(arc: Arc) -> int:
    """How many more terms the force model can hold."""
    return MOST_TERMS - int(own_model(arc.model, arc.settings).physics["terms"][0])


def _candidates(arc: Arc) -> list[str]:
    listed = [each.name for each in arc.plan.dynamics.forces.terms]
    return [name for name in NAMED_SHAPES if name not in listed]


def _most_terms(arc: Arc) -> int:
    """One place stays free, to try the other candidates in."""
    return min(MOST_NAMED_TERMS - len(arc.plan.dynamics.forces.terms), _free_places(arc) - 1)


def _equations(arc: Arc, tuning: Tuning) -> tuple[Array, Array, float]:
    """By step and channel: each candidate's whitened column, and what they are to explain. And the cost of no misfit.

    The filter flies the tuning's terms, so that it is linearised near the true path.
    """
    sigma_km_s2 = _PROBE_SHARE * math.sqrt(tuning.acceleration_psd / arc.dataset.duration_s)

    def probe(name: str, value: float) -> NamedTerm:
        return NamedTerm(name, value, sigma_km_s2 / _SIZES_KM_S2.get(name, 1.0))

    flown = {each.name: probe(each.name, each.value) for each in tuning.terms}
    names = _candidates(arc)
    others = [probe(name, 0.0) for name in names if name not in flown]
    room = _free_places(arc) - len(flown)
    columns = np.zeros((len(arc.steps), len(arc.settings.channels), len(names)))
    for first in range(0, len(others), room):
        terms = (*flown.values(), *others[first : first + room])
        found = innovations_of(arc, replace(tuning, terms=terms))
        if not math.isfinite(found.cost):
            return columns, columns[:, :, 0], math.inf
        partials = found.passed.with_terms / np.square([each.sigma for each in terms])
        partials[~found.used] = 0.0
        columns[:, :, [names.index(each.name) for each in terms]] = found.whitening @ partials
    weights = [flown[name].value if name in flown else 0.0 for name in names]
    return columns, found.whitened + columns @ weights, -np.log(np.diagonal(found.whitening, 0, 1, 2)).sum()


def _regression(names: list[str], columns: Array, target: Array) -> Regression:
    are_plates = [NAMED_SHAPES[name].law in (MIRROR, PANEL) for name in names]
    is_used = target != 0
    return Regression(columns[is_used], target[is_used], np.where(are_plates, _PLATE_PRICE_NATS, _PRICE_NATS))


def _proven(whole: Regression, first_part: Regression, fit: Fit) -> Fit:
    """The fit without those terms that do not help to predict the last part of the arc from the first."""

    def prediction(subset: tuple[int, ...]) -> float:
        return whole.fit(subset).log_evidence - first_part.fit(subset).log_evidence

    while fit.subset:
        rest = max((tuple(each for each in fit.subset if each != column) for column in fit.subset), key=prediction)
        if prediction(rest) < prediction(fit.subset):
            break
        fit = whole.fit(rest)
    return fit


def _choose(arc: Arc, tuning: Tuning, held_from: int | None) -> _Choice:
    columns, target, cost = _equations(arc, tuning)
    if not math.isfinite(cost):
        return _Choice(tuning, -math.inf)
    names = _candidates(arc)
    regression = _regression(names, columns, target)
    fit = regression.choose(_most_terms(arc))
    if held_from:
        fit = _proven(regression, _regression(names, columns[:held_from], target[:held_from]), fit)
    rows = sorted(zip(fit.subset, fit.weights.tolist(), fit.sigmas.tolist(), strict=True))
    terms = tuple(NamedTerm(names[column], weight, sigma) for column, weight, sigma in rows)
    return _Choice(replace(tuning, terms=terms), fit.log_evidence - cost + log_prior(arc, tuning))


def _choose_with_psd(arc: Arc, found: Innovations, held_from: int | None) -> Tuning:
    """Choose terms under ever less process noise, since noise that stands in for a force hides its shape.

    A filter with no gate is linear in the weights. It leaves out what the last pass rejected.
    """
    linear = arc.leaving_out(found.passed.rejected)
    linear = linear.with_settings(replace(arc.settings, gate_sigma=_NO_GATE))
    tuning = found.tuning
    best = _choose(linear, tuning, held_from)
    while tuning.acceleration_psd > _LOWEST_PSD * _PSD_RUNG:
        tuning = replace(
            tuning,
            acceleration_psd=tuning.acceleration_psd / _PSD_RUNG,
            markov_sigma_km_s2=tuning.markov_sigma_km_s2 / math.sqrt(_PSD_RUNG),
        )
        choice = _choose(linear, tuning, held_from)
        if not choice.log_evidence > best.log_evidence:
            break
        best = choice
    return best.tuning


def _has_settled(old: Tuning, new: Tuning) -> bool:
    if [each.name for each in old.terms] != [each.name for each in new.terms]:
        return False
    return all(abs(a.value - b.value) < b.sigma for a, b in zip(old.terms, new.terms, strict=True))


def most_likely_terms(arc: Arc, found: Innovations, held_from: int | None = None) -> Innovations:
    """The pass with the best terms and their noise, from one with the most likely noise. Their σ are loosened.

    With `held_from`, each term must also help to predict the arc from that step on.
    """
    for _ in range(_MOST_ROUNDS):
        chosen = _choose_with_psd(arc, found, held_from)
        if not (chosen.terms or found.tuning.terms):
            break
        is_last = _has_settled(found.tuning, chosen)
        refined = refine_noise(arc, chosen.with_term_sigmas_times(LOOSENING))
        if not math.isfinite(refined.cost):
            break
        found = refined
        if is_last:
            break
    return found
