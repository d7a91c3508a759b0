"""The JSON summary of a stored run."""

from typing import Any

import numpy as np

from odtui.analysis.events import ALERT
from odtui.analysis.evidence import Evidence
from odtui.analysis.manoeuvres.stored import PUBLIC_KEYS, burn_warnings, own_solved_burns
from odtui.analysis.residuals import Residuals
from odtui.analysis.scores import (
    JointScores,
    Scores,
    error_figures,
    figures,
    root_mean,
    score_smoothed,
    smoothed_figures,
    station_keeping_figures,
)
from odtui.analysis.state import central_body, orbit_sigmas
from odtui.analysis.warnings import find_warnings, sunlight_advice
from odtui.arrays import Struct
from odtui.dynamics.constants import DAY_S
from odtui.estimation import record
from odtui.estimation.parameters import is_of_a_burn
from odtui.first_orbit.wording import search_summary, search_warnings
from odtui.planning.stored_keys import asks_for_smoothing, considered_parameters
from odtui.store.files import plain
from odtui.store.filter import INTERRUPTED, State, StoredFilter
from odtui.store.run import StoredRun


def _own_parameters(stored: StoredFilter) -> list[int]:
    """Where this spacecraft's parameters are in the state. The first also has those that belong to no spacecraft."""
    layout = stored.layout
    block_size = layout.blocks[1] if len(layout.blocks) > 1 else 0
    if not stored.spacecraft:
        of_companions = range(block_size, block_size * len(layout.blocks))
        return [i for i in layout.parameters if i not in of_companions]
    if stored.is_known:
        return []
    return [i for i in layout.parameters if i < block_size]


def _final_estimate(stored: StoredFilter, last: Struct) -> dict[str, Any]:
    with np.errstate(invalid="ignore"):
        sigmas = np.sqrt(record.variances(last))
    names = stored.layout.states
    return {
        "final_position_error_km": record.position_error_km(last),
        "final_state": last["state"][:6],
        "final_day": last["time_s"] / DAY_S,
        "final_sigma_rtn": orbit_sigmas(last),
        "central_body": central_body(last["state"]),
        "parameters": {
            names[i]: {"value": last["state"][i], "sigma": sigmas[i]}
            for i in _own_parameters(stored)
            if not is_of_a_burn(names[i])
        },
    }


def _approach(run: StoredRun, stored: StoredFilter) -> dict[str, Any]:
    days = run.options.predict_days
    last = stored.records.last()
    if not days or stored.is_known or not len(last) or not np.isfinite(last["state"]).all():
        return {"closest_approach": None, "impact": None}

    def work_out() -> dict[str, Any]:
        from odtui.analysis.beyond.approach import find_approach

        return find_approach(run, stored, days)

    return stored.remembered("approach", work_out)


def _of_spacecraft(run: StoredRun, stored: StoredFilter, scores: Scores) -> dict[str, Any]:
    """The keys that the first spacecraft and each companion have alike."""
    summary = error_figures(scores.sums)
    smoothed = stored.smoothed()
    if smoothed is not None:
        summary |= smoothed_figures(score_smoothed(smoothed, scores.from_day))
    elif asks_for_smoothing(stored.keys):
        summary |= smoothed_figures(Scores(scores.from_day).sums)  # the keys, with no values yet
    steps = int(scores.sums["steps"])
    last = stored.records.read(max(steps - 1, 0), steps)
    if len(last):
        summary |= _final_estimate(stored, last[0])
    else:
        summary |= dict.fromkeys(("final_position_error_km", "final_state", "final_day", "final_sigma_rtn"))
        summary["central_body"] = None
        summary["parameters"] = {}
    summary["solved_burns"] = [{key: each[key] for key in PUBLIC_KEYS} for each in own_solved_burns(stored)]
    summary["perilunes"] = [
        {"day": day, "position_rmse_km": root_mean(squares, count)} for day, squares, count in scores.perilunes
    ]
    return summary | _approach(run, stored)


def _new_evidence(stored: StoredFilter, facts: dict[str, Any]) -> Evidence:
    last = stored.records.last()
    return Evidence(facts.get("stations", []), stored.layout.channels, float(last["time_s"].max(initial=0)))


def _warnings(run: StoredRun, stored: StoredFilter, evidence: Evidence) -> list[str]:
    """What speaks against a filter's result. An alert that it has not recovered from comes first."""
    fits = stored.iterations.entries()
    orbits = [each.orbit for each in run.options.companions.values()]
    considers = bool(considered_parameters(stored.keys)) or "considered" in orbits
    found = search_warnings(run.data_facts().get("first_orbit"))
    misfits = find_warnings(evidence, fits[-1] if fits else None, considers)
    if misfits and not found and not run.options.has_truth:
        misfits[-1] += sunlight_advice(evidence, stored.layout.states)
    found += misfits + burn_warnings(stored) + run.choices().get("doubts", [])
    if evidence.last is not None and evidence.last["alarms"][0]:
        alerts = [event["text"] for event in stored.events.entries() if event["kind"] == ALERT]
        found = [f"It {text.removeprefix(stored.name + ' ')}" for text in alerts[-1:]] + found
    return found


def warnings_of(run: StoredRun, stored: StoredFilter) -> list[str]:
    whole = stored.of_spacecraft(0)
    evidence = _new_evidence(whole, run.data_facts())
    for records in whole.records.chunks():
        evidence.add(records)
    return _warnings(run, whole, evidence)


def filter_summary(run: StoredRun, stored: StoredFilter, state: State, facts: dict[str, Any]) -> dict[str, Any]:
    from_day = run.options.scored_from_day
    stations = facts.get("stations", [])
    scores = JointScores(from_day, stored.layout)
    residuals = Residuals(stations, stored.layout.channels, from_day)
    evidence = _new_evidence(stored, facts)
    for records in stored.records.chunks():
        evidence.add(records)
        residuals.add(records)
        scores.add(records)
    sums = scores.each[0].sums
    by_link = residuals.by_station()
    if sums["steps"] < state.steps:
        state = State(
            INTERRUPTED, cpu_s=state.cpu_s, message=f"record {sums['steps']:.0f} is damaged; `odtui resume` remakes it"
        )
    summary = {
        "filter": stored.name,
        "status": state.status,
        "message": state.message or None,
        "warnings": _warnings(run, stored, evidence),
        "steps": int(sums["steps"]),
        **figures(sums),
        **_of_spacecraft(run, stored, scores.each[0]),
        "residuals": by_link,
        "iterations": [
            {key: value for key, value in each.items() if key != "search"} for each in stored.iterations.entries()
        ],
        "measurements_used": int(sums["used"]),
        "measurements_rejected": int(sums["rejected"]),
        "measurements_scored": int(sums["nis_scalars"]),
        "switches": int(sums["switches"]),
        "adaptations": int(sums["adaptations"]),
        "divergence_alerts": int(sums["alerts"]),
        "cpu_s": state.cpu_s,
        "branch": stored.details.get("branch"),
    }
    if record.STATION_KEEPING in stored.layout.extras:
        summary |= station_keeping_figures(sums)
    for index, (name, options) in enumerate(run.options.companions.items(), start=1):
        own = scores.each[index] if stored.layout.companions else Scores(from_day)
        links = [link for link, ends in zip(stations, facts.get("ends", ()), strict=False) if index in ends]
        summary.setdefault("companions", {})[name] = {
            "orbit": options.orbit,
            **_of_spacecraft(run, stored.of_spacecraft(index, run.options.spacecraft), own),
            "residuals": [row for row in by_link if row["station"] in links],
        }
    return dict(plain(summary))


def run_summary(run: StoredRun, states: list[State] | None = None) -> dict[str, Any]:
    """Summarise every filter. `states` are the owner's own, which a full disk may have kept from the store."""
    facts = run.data_facts()
    filters = [
        filter_summary(run, stored, state, facts)
        for stored, state in zip(run.filters(), states or run.states(), strict=False)
    ]
    return {
        "id": run.id,
        "scenario": run.name,
        "notes": facts.get("notes", []) + run.warnings(),
        "first_orbit": search_summary(facts.get("first_orbit")),
        "choices": run.choices().get("rows"),
        "filters": filters,
    }
