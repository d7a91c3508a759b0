"""Words for a batch: how it goes, how it ended, and why it may not fit."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from odtui.analysis.diagnosis import CARRIER_CAUSES, Diagnosis, Suspect
from odtui.analysis.residuals import Residuals
from odtui.arrays import Array
from odtui.dynamics.constants import DAY_S
from odtui.estimation.alert_limits import NEVER_S, UNFITTED_RMS
from odtui.estimation.settings import FilterSettings
from odtui.tracking.channels import LINK_CHANNELS, have_a_carrier
from odtui.units import counted, figure, length, speed

_FAR_FROM_START = 10.0  # in σ of the a priori


def describe_iteration(each: dict[str, Any]) -> str:
    sizes = f"weighted RMS {figure(each['weighted_rms'])}, correction {length(each['position_correction_km'])}"
    return f"iteration {each['iteration']}, to day {each['arc_days']:.3g}: {sizes}, {each['edited']:,} edited"


def describe_fit(last: dict[str, Any]) -> str:
    """Words for how a batch ended, from its last iteration."""
    outcome = "converged" if last["action"] == "converged" else "gave up"
    values = f"{last['used']:,} values used and {last['edited']:,} edited, weighted RMS {figure(last['weighted_rms'])}"
    return (
        f"the batch {outcome} after {counted(last['iteration'], 'iteration')}, to day {last['arc_days']:.3g}: {values}"
    )


def _seen(last: dict[str, Any]) -> str:
    if last["action"] != "converged":
        iterations = counted(last["iteration"], "iteration")
        return f"did not converge in {iterations}, on the data to day {last['arc_days']:.3g}."
    if last["weighted_rms"] > UNFITTED_RMS:
        return f"does not fit: its weighted RMS is {figure(last['weighted_rms'])}."
    ends = [
        f"{side} day {time_s / DAY_S:.2f}"
        for side, time_s in zip(("before", "after"), last["search"]["fitted_s"], strict=True)
        if abs(time_s) < NEVER_S
    ]
    return f"fits nothing {' or '.join(ends)}: it has edited out that data, and its orbit cannot be trusted there."


def _advice(last: dict[str, Any], worst: Suspect) -> str:
    if last["action"] != "converged":
        return "The path shown is of the longest arc that did. Check the start and its σ, the forces, and for a burn."
    moved = max(abs(offset) for offset in last["search"]["offset"][:6])
    if moved > _FAR_FROM_START:
        return (
            f"It ends {figure(moved, 2)}σ from the start, so the start's σ may be holding it back. Widen "
            f"initial_sigma, or leave out use_covariance. If that does not help, suspect {worst}, or a burn."
        )
    if last["weighted_rms"] <= UNFITTED_RMS:
        return "Suspect an unlisted burn, or a fault in that data."
    return f"Worst are {worst}. Suspect them, a missing force or burn, or a false minimum from a poor start."


def diagnose_fit(
    last: dict[str, Any], chunks: Iterable[Array], stations: list[str], settings: FilterSettings
) -> Diagnosis:
    """Explain a batch that does not fit, from its last iteration and its records."""
    residuals = Residuals(stations, settings.channels)
    for records in chunks:
        residuals.add(records)
    worst = Suspect()
    if last["action"] == "converged" and last["weighted_rms"] > UNFITTED_RMS:
        row = max(residuals.by_station(), key=lambda row: row["rms_sigma"] or 0.0)
        worst = Suspect(row["station"], row["type"] if row["type"] in LINK_CHANNELS else None)
    advice = _advice(last, worst)
    if have_a_carrier(settings.channels):
        advice = f"First suspect {CARRIER_CAUSES}. {advice}"
    return Diagnosis("no_fit", _seen(last), advice, 0, worst)


def describe_suggestion(burn: dict[str, Any], for_a_batch: bool) -> str:
    """Words for a burn that would explain an alert."""
    size = speed(math.hypot(*burn["delta_v_m_s"]) / 1e3)
    is_rough = max(burn["sigma_m_s"]) > 0.3 * math.hypot(*burn["delta_v_m_s"])
    seen = f"A burn of {'roughly ' if is_rough else ''}{size} on day {burn['day']:.3f}, at {burn['utc'][:19]} UTC,"
    if burn["others"]:
        seen += f" with {counted(burn['others'], 'later one')},"
    remedy = "Set find_burns: true" if for_a_batch else "List it under burns"
    return f"{seen} would explain the misfit. {remedy}, or press B in the monitor."


def describe_rivals(fit: dict[str, Any], stations: Sequence[str]) -> Iterator[str]:
    """Words for each misfit that a hunt for burns has put down to something else."""
    for rival in fit["search"].get("hunt", {}).get("rivals", ()):
        station = stations[rival["link"]] if rival["link"] >= 0 else "the data"
        other = {
            "bias": f"a bias of {station}",
            "pass": f"a bad pass of {station} from day {rival['from_s'] / DAY_S:.2f} to {rival['to_s'] / DAY_S:.2f}",
            "force": "a steady force",
        }.get(rival["cause"])
        if other is None:
            yield "It has found as many burns as it can solve for, and there are more. Fit a shorter arc."
        elif rival["or_burn_s"] is None:
            yield f"One misfit is explained by {other}, and not by a burn."
        else:
            yield (
                f"It cannot tell a burn on day {rival['or_burn_s'] / DAY_S:.2f} from {other}, and has solved for "
                "neither. Later data, from another station, would tell."
            )
