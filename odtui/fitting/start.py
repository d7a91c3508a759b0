"""The first orbit: from a search, or from the user's guess. Only an orbit can say how two-way values are meant."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from odtui.arrays import Array, Struct
from odtui.building.problem import FirstOrbit
from odtui.dynamics.constants import DAY_S
from odtui.errors import InputError
from odtui.estimation import record
from odtui.first_orbit.search import find_orbits
from odtui.first_orbit.wording import search_warnings
from odtui.planning.drafts.draft import DATA, FIRST_ORBIT, Draft
from odtui.planning.drafts.reading import Reading
from odtui.planning.measured.two_way import UnsaidTwoWay
from odtui.units import counted, duration, figure, rounded

_TWO_WAY = "tracking.two_way"
_SEARCH_FORCES = {"moon_degree": 64, "earth_degree": 8}
_FITS_WELL = 10.0  # a search's RMS, in the usual σ, below which no other reading need be tried
_CLEARLY_WORSE = 3.0
_GUESS_SHARE = 0.005  # of its distance and speed, by which a guess may be off
_LEAST_GUESS_KM_S = 1e-3
_WIDENING = 10.0
_REMEDY = "give a first guess (initial_state) with --start FILE"


def state_keys(state: Array | list[float]) -> dict[str, Any]:
    return {
        "position_km": [round(float(each), 7) for each in state[:3]],
        "velocity_km_s": [round(float(each), 11) for each in state[3:6]],
    }


def _choose_prior(draft: Draft, position_km: float, velocity_km_s: float, reason: str) -> None:
    draft.choose("estimation.initial_sigma.position_m", rounded(position_km * 1e3), reason, stage=FIRST_ORBIT)
    draft.choose("estimation.initial_sigma.velocity_mm_s", rounded(velocity_km_s * 1e6), "Likewise.", stage=FIRST_ORBIT)


def _take_as_a_guess(draft: Draft, state: Sequence[float], sigma_km: float = 0.0, sigma_km_s: float = 0.0) -> None:
    distance_km, speed_km_s = np.linalg.norm(np.reshape(state, (2, 3)), axis=1)
    _choose_prior(
        draft,
        max(_GUESS_SHARE * distance_km, _WIDENING * sigma_km),
        max(_GUESS_SHARE * speed_km_s, _WIDENING * sigma_km_s, _LEAST_GUESS_KM_S),
        "So wide that the start is only a guess.",
    )


def start_from(draft: Draft, first: Struct, widening: float = _WIDENING) -> None:
    """Start from the first record of a trial, unless the user's start has a σ and so is knowledge of its own."""
    sigma_keys = ("estimation.initial_sigma.position_m", "estimation.initial_sigma.velocity_mm_s")
    has_a_sigma = any(map(draft.users_value, (*sigma_keys, "initial_state.use_covariance")))
    if has_a_sigma and draft.users_value("initial_state"):
        return
    draft.drop_users_start()
    draft.choose("initial_state", state_keys(first["state"]), "As a trial fit has it.", "fitted", FIRST_ORBIT)
    sigma_km, sigma_km_s = np.sqrt(record.variances(first)[:6].reshape(2, 3).max(axis=1))
    reason = f"{widening:.2g} times that fit's σ, so that no value counts twice."
    _choose_prior(draft, widening * sigma_km, widening * sigma_km_s, reason)


def _search(reading: Reading) -> FirstOrbit:
    problem = reading.problem()
    forces = reading.draft.users_value("estimation.forces")
    plan = reading.plan(
        problem, forces=_SEARCH_FORCES | forces if isinstance(forces, dict) else forces or _SEARCH_FORCES
    )

    def show(_share: float, stage: str) -> None:
        reading.draft.find("search", stage, "")

    return find_orbits(problem.dataset, plan.dynamics, plan.settings.measurement_sigma, plan.exclusions, show)


def _rms(found: FirstOrbit) -> float:
    return found["candidates"][0]["weighted_rms"] if found["candidates"] else math.inf


def _readings(fitting: dict[str, str]) -> Iterator[Any]:
    """The values of `two_way` to try, the likeliest first."""
    if len(set(fitting.values())) > 1:
        yield fitting
    else:
        yield from sorted(("half", "round_trip"), key=lambda reading: reading not in fitting.values())


def _search_each_reading(reading: Reading, unsaid: UnsaidTwoWay) -> FirstOrbit:
    draft = reading.draft
    tried = []
    for two_way in _readings(unsaid.fitting):
        draft.choose(_TWO_WAY, two_way, "The file does not say, so this is on trial.", stage=DATA)
        tried.append((two_way, _search(reading)))
        if "range" in unsaid.fitting and _rms(tried[-1][1]) < _FITS_WELL:
            break
    (two_way, found), *others = sorted(tried, key=lambda each: _rms(each[1]))
    if found["candidates"] and others and _rms(others[0][1]) < _CLEARLY_WORSE * _rms(found):
        raise InputError(
            f"{draft.request.files[0]}: two-way values can be given whole or halved. The file does not say, "
            f"and an orbit fits either way. Add --set {_TWO_WAY}=half, or --set {_TWO_WAY}=round_trip."
        )
    draft.choose(_TWO_WAY, two_way, "The file does not say, and this is the reading that an orbit fits.", stage=DATA)
    return found


def _searched(reading: Reading) -> FirstOrbit:
    draft = reading.draft
    try:
        found = _search(reading)
    except UnsaidTwoWay as unsaid:
        found = _search_each_reading(reading, unsaid)
    if not found["candidates"]:
        cause = "no orbit fits the data and clears the Earth and the Moon"
        raise InputError(f"{draft.request.name}: {cause}. Check the stations and the dates, or {_REMEDY}.")
    if not found["determined"]:
        raise InputError(f"{draft.request.name}: {search_warnings(found)[0]} Or {_REMEDY}.")
    best, *rivals = found["candidates"]
    data = f"{counted(found['values'], 'value')} over {duration(found['to_s'] - found['from_s'])}"
    outcome = f"{counted(len(rivals), 'rival')} fit nearly as well" if rivals else "no other orbit comes near"
    misfit = f"Before the forces and the noise are chosen, its RMS is {figure(best['weighted_rms'], 2)}σ."
    draft.find("search", "an orbit", f"With no guess, from {data}; {outcome}. {misfit}")
    keys = state_keys(best["state"]) | {"fitted_days": round(max(found["to_s"], 1.0) / DAY_S + 1e-6, 6)}
    draft.choose("initial_state", keys, "The best orbit of the search.", "found")
    _take_as_a_guess(draft, best["state"], best["position_sigma_km"], best["velocity_sigma_km_s"])
    return found


def _guessed(reading: Reading) -> None:
    """Take the user's start as a guess, whose error is a small part of the orbit."""
    draft = reading.draft
    try:
        problem = reading.problem()
    except UnsaidTwoWay as unsaid:
        if not unsaid.fitting:
            raise
        reason = "The file does not say, and this is the reading that fits your start."
        draft.choose(_TWO_WAY, next(_readings(unsaid.fitting)), reason, stage=DATA)
        problem = reading.problem()
    draft.find("search", "none", "You gave a start.")
    if not draft.users_value("initial_state.use_covariance"):
        _take_as_a_guess(draft, problem.dataset.start)
    if burns := problem.dataset.file_burns_of(0):
        draft.choose("burns", list(burns), "From the file of your start.", counted(len(burns), "burn"))


def find_start(reading: Reading) -> FirstOrbit | None:
    """Give the draft a start. Returns what a search found, if one was made."""
    if reading.has_a_start:
        _guessed(reading)
        return None
    return _searched(reading)
