"""A lesson in a scenario's own words and units."""

from typing import Any

from odtui.dynamics.constants import DAY_S
from odtui.learning.arc import Arc
from odtui.learning.lesson import REFUSED, Lesson
from odtui.learning.sources import all_sources
from odtui.store.files import plain
from odtui.units import rounded

_NOISE_DIGITS = 3
_TERM_DIGITS = 7  # a tide can be known to five


def _noise_keys(arc: Arc, lesson: Lesson) -> dict[str, Any]:
    """Each link's σ; and for any other, such as tomorrow's station, the largest of each type."""
    general: dict[str, float] = {}
    stations: dict[int, dict[str, float]] = {}
    for source in all_sources(arc):
        key = source.observable.sigma_key
        sigma = rounded(source.sigma(lesson.tuning) / source.observable.key_scale, _NOISE_DIGITS)
        if source.has_enough:
            general[key] = max(general.get(key, 0.0), sigma)
        if source.observable.is_of_a_link:
            for link in source.links:
                stations.setdefault(link, {})[key] = sigma
    if not stations:
        return general
    return {**general, "stations": {arc.dataset.stations[link]: stations[link] for link in sorted(stations)}}


def _term_keys(lesson: Lesson) -> list[dict[str, Any]]:
    return [
        {"name": each.name, "value": rounded(each.value, _TERM_DIGITS), "sigma": rounded(each.sigma)}
        for each in lesson.tuning.terms
    ]


def learned_keys(arc: Arc, lesson: Lesson) -> dict[str, Any]:
    """The keys of `estimation` that hold the lesson. Known terms stay, and the learned ones follow them."""
    tuning = lesson.tuning
    keys: dict[str, Any] = {
        "process_noise": {"acceleration_psd_km2_s3": rounded(tuning.acceleration_psd, _NOISE_DIGITS)}
    }
    if tuning.markov_decay_s:
        sigma = rounded(tuning.markov_sigma_km_s2, _NOISE_DIGITS)
        decay_s = rounded(tuning.markov_decay_s, _NOISE_DIGITS)
        keys["gauss_markov"] = {"sigma_km_s2": sigma, "decay_s": decay_s}
    if noise := _noise_keys(arc, lesson):
        keys["measurement_sigma"] = noise
    listed = arc.plan.dynamics.forces.terms
    if lesson.forces != REFUSED and (listed or tuning.terms):
        known = [{"name": each.name, "value": each.value} for each in listed if not each.sigma]
        keys["forces"] = {"terms": known + _term_keys(lesson)}
    return keys


def sharing_companions(arc: Arc) -> list[str]:
    """The names of those that the learned PSD is for too."""
    return [each.name for each in arc.settings.companions if not each.is_known and each.noise == arc.settings.noise]


def lesson_summary(arc: Arc, lesson: Lesson) -> dict[str, Any]:
    """What `odtui learn --json` prints of a lesson."""
    keys = learned_keys(arc, lesson)
    noise = keys.get("measurement_sigma", {})
    summary = {
        **keys["process_noise"],
        "gauss_markov": keys.get("gauss_markov"),
        "stations": noise.get("stations", {}),
        "noise": {key: value for key, value in noise.items() if key != "stations"},
        "terms": _term_keys(lesson),
        "forces": lesson.forces,
        "verdict": lesson.verdict,
        "held_out_from_day": None if lesson.held_from_s is None else lesson.held_from_s / DAY_S,
        "held_out": {name: score._asdict() for name, score in lesson.scores.items()},
        "warnings": lesson.warnings,
        "notes": [*arc.dataset.notes, *lesson.notes],
    }
    return dict(plain(summary))
