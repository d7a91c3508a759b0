"""What a divergence alert says: what was seen, what it may mean, and the step to go back to."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from odtui.analysis.residuals import Residuals
from odtui.arrays import Array
from odtui.estimation import record
from odtui.estimation.alert_limits import ADAPTATIONS_ALERT, CALM_STEPS_TO_RECOVER, REJECTIONS_ALERT
from odtui.estimation.companions import exchanged
from odtui.estimation.settings import FilterSettings
from odtui.tracking.steps import FREQUENCY, LINK_CHANNELS
from odtui.units import counted, duration, figure, length

LOOK_BACK_STEPS = 2000
_WIDE_KM = 5.0  # a σ at which the range's curvature, σ²/2ρ, reaches centimetres
_TOO_WIDE_KM = 500.0  # and one at which a cloud curves round the Moon at perilune

_MISFIT, _FIT = 4.0, 2.5  # σ, of the median innovation
_FAR_FROM_START = 10.0  # in σ of the a priori


class Suspect(NamedTuple):
    """The data that an alert points to."""

    station: str | None = None
    type: str | None = None

    def __str__(self) -> str:
        values = {None: "values", "frequency": "frequencies"}.get(self.type, f"{self.type}s".replace("_", " "))
        return f"the {values}" + f" of {self.station}" * bool(self.station)

    @property
    def remedy(self) -> str:
        keys = ", ".join(f"{key}: {value}" for key, value in self._asdict().items() if value)
        return f"Leave them out with exclude: [{{{keys}}}]."


class Diagnosis(NamedTuple):
    cause: str
    seen: str
    advice: str
    steps_back: int  # to the last estimate that can be trusted
    suspect: Suspect = Suspect()


def _innovations_seen(settings: FilterSettings, history: Array, trouble: Array) -> str:
    measured = history[history["measured"] > 0][-max(int((trouble["measured"] > 0).sum()), REJECTIONS_ALERT - 1) :]
    sizes = np.abs(measured["innovation"] / measured["innovation_sigma"])
    worst = int(np.nansum(sizes, axis=0).argmax())
    own = sizes[~np.isnan(sizes[:, worst]), worst]
    rejected, channel = int((own > settings.gate_sigma).sum()), settings.channels[worst].replace("_", " ")
    outcome = f"{rejected or 'none'} {'was' if rejected == 1 else 'were'} rejected"
    return f"the last {len(own)} {channel} innovations average {figure(own.mean(), 2)}σ, and {outcome}"


def _misfits(settings: FilterSettings, records: Array, stations: list[str]) -> tuple[list[Suspect], list[Suspect]]:
    """The stations and types whose innovations are too large in these records, and those whose are not."""
    sizes, bad, good = np.abs(records["innovation"] / records["innovation_sigma"]), [], []
    for station in np.unique(records["station"][records["station"] >= 0]).astype(int):
        for own, name in zip(sizes[records["station"] == station].T, settings.channels, strict=True):
            if len(own := own[~np.isnan(own)]) > 1:
                bad += [Suspect(stations[station], name)] * bool(np.median(own) > _MISFIT)
                good += [Suspect(stations[station], name)] * bool(np.median(own) < _FIT and own[-1] < _MISFIT)
    return bad, good


def _blame_data(
    settings: FilterSettings, trouble: Array, last_fitted: str | None, stations: list[str]
) -> tuple[str, Suspect] | None:
    """Where one station or one type misfits, and not the rest."""
    bad, good = _misfits(settings, trouble, stations)
    sources, types = {each.station for each in bad}, {each.type for each in bad}
    if not bad or (len(sources) > 1 and len(types) > 1):
        return None
    suspect = Suspect(*(next(iter(names)) if len(names) == 1 else None for names in (sources, types)))
    peers = [each.station for each in good if each.type in types and each.station not in sources]
    others = [Suspect(None, each.type) for each in good if each.type not in types]
    if suspect.station and peers:
        unseen = " Or suspect a companion that the others do not see: its orbit, or a burn." * bool(settings.companions)
        return f"Only {suspect} misfit, while those of {peers[0]} fit. {suspect.remedy}{unseen}", suspect
    if suspect.station and last_fitted not in (None, suspect.station):
        causes = "its bias, noise or place" + ", a new carrier (carrier_per_pass)" * (suspect.type == "frequency")
        only = f", and only its {str(Suspect(None, suspect.type))[4:]} misfit" * bool(others)
        seen = f"They fitted until {suspect.station} took over{only}."
        return f"{seen} Suspect {causes}, or an unannounced burn. {suspect.remedy}", suspect
    if others and last_fitted is None:
        return (
            f"Only {suspect} misfit, and from the start. Check their noise, units, sign and two_way. {suspect.remedy}",
            suspect,
        )
    if others and suspect.type == "range" and trouble["rejected"].sum() > 2:  # a burn would show in the rates first
        return f"Only {suspect} misfit, while {others[0]} fit, so the fault is in the data. {suspect.remedy}", suspect
    return None


def _explain(settings: FilterSettings, history: Array, trouble: Array, stations: list[str]) -> tuple[str, int, Suspect]:
    recent = history[-len(trouble) - CALM_STEPS_TO_RECOVER :]
    sigmas = np.where(recent["measured"] == 0, record.position_sigma_km(recent), 0.0)
    kind, widest = history["active"][-1], float(np.nanmax(sigmas, initial=0.0))
    if widest > (_WIDE_KM if kind in record.WITH_JACOBIANS else _TOO_WIDE_KM):
        # The harm was done by the predictions and first updates, whose innovations fitted.
        before = np.flatnonzero(history["measured"][: len(history) - len(recent) + int(np.nanargmax(sigmas))])
        remedy = "one Gaussian. Try gmm"
        if kind in record.MIXTURES:
            remedy = "so few components. Raise mixture.max_components, or particles"
        elif kind in record.WITH_JACOBIANS and widest < _TOO_WIDE_KM:
            remedy = "a linearised update. Try ukf"
        advice = f"Position σ was {length(widest)} when tracking resumed, too wide for {remedy}."
        return advice, len(history) - 1 - int(before[-1] if len(before) else 0), Suspect()
    fitted = history[: len(history) - len(trouble)]
    fitted = fitted["station"][fitted["measured"] > 0]
    last_fitted = (stations[int(fitted[-1])] if fitted[-1] >= 0 else "") if len(fitted) else None
    if blamed := _blame_data(settings, trouble, last_fitted, stations):
        return blamed[0], len(trouble), blamed[1]
    if kind == record.LKF and len(fitted):
        return "The estimate may have drifted too far from its reference path. Try ekf.", len(trouble), Suspect()
    heard, carrier = np.unique(trouble["station"][trouble["measured"] > 0]), "frequency" in settings.channels
    if not len(fitted):
        advice = "They have never fitted. Check the start and its σ, and the data's two_way, sign and time system."
        advice += " The carrier starts from the first value: if that is wild, exclude it." * carrier
    elif len(heard) == 1 and heard[0] != fitted[-1]:
        advice = (
            f"They fitted until {stations[int(heard[0])]} took over. Suspect its bias or place, or an unannounced burn."
        )
    elif history["rejected"][-1] and carrier and not np.isnan(history["innovation"][-1, FREQUENCY]):
        advice = "They fitted until just before. Suspect a new carrier (carrier_per_pass), or an unannounced burn."
    elif history["rejected"][-1]:
        advice = "They fitted until just before. An unannounced burn or a fault in the data would do this."
        advice += " Raise adaptive_limit_m_s." if settings.inflation_limit_km_s else " Try adaptive."
    else:
        advice = "The filter trusts itself too much. Give it better forces, or more process or measurement noise."
    return advice, len(trouble), Suspect()


def _repeated_adaptation(settings: FilterSettings, history: Array, stations: list[str]) -> Diagnosis:
    """Once it has followed a bad station, every other misfits in turn. So it is the first time that tells."""
    adapted = np.flatnonzero(record.flags(history) & record.ADAPTED)[-2 * int(ADAPTATIONS_ALERT) :]
    seen = f"it has had to adapt {len(adapted)} times in {duration(np.ptp(history['time_s'][adapted]))}"
    began = int(np.searchsorted(history["time_s"], history["fitted_s"][max(adapted[0] - 1, 0)], "right"))
    bad = _misfits(settings, history[began : adapted[0]], stations)[0]
    real = "If the burns are real, give it more process noise."
    if len({each.station for each in bad}) != 1:
        return Diagnosis("adaptations", seen, f"Suspect the data, or a missing force. {real}", len(history) - began)
    suspect = bad[0] if len(bad) == 1 else Suspect(bad[0].station)
    advice = f"The first time, {suspect} misfit. {suspect.remedy} {real}"
    return Diagnosis("adaptations", seen, advice, len(history) - began, suspect)


def _lost_companion(settings: FilterSettings, history: Array) -> str | None:
    """Its sigma points may fall on the Moon, or take the digits of the rest."""
    layout = settings.layout
    for spacecraft, name in enumerate(layout.companions, start=1):
        sigmas_km = record.position_sigma_km(exchanged(history, layout, spacecraft, False))
        if (widest := float(sigmas_km[np.isfinite(sigmas_km)].max(initial=0.0))) > _TOO_WIDE_KM:
            return f"The position σ of {name} had grown to {length(widest)}. Track it, or set its orbit to known."
    return None


def diagnose(settings: FilterSettings, history: Array, stations: list[str]) -> Diagnosis:
    """`history` ends with the record that raised the alert."""
    flags, fitted_s = record.flags(history)[-1], history["fitted_s"][-1]
    trouble = history[min(np.searchsorted(history["time_s"], fitted_s, "right") * (fitted_s > 0), len(history) - 1) :]
    if flags & record.NON_FINITE:
        advice = "It cannot go on from here. "
        advice += _lost_companion(settings, history) or "Go back, and look for extreme values of σ, noise or data."
        return Diagnosis("non_finite", "the estimate or its covariance is no longer finite", advice, len(trouble))
    if flags & record.INDEFINITE:
        advice = "Its σ span more than a double can hold. Add process noise, or start from a smaller σ."
        back, start_km = len(trouble), math.sqrt(settings.initial_covariance[:3, :3].trace())
        widest = max(
            float(np.nanmax(record.position_sigma_km(history), initial=0.0)),
            start_km * (len(history) < LOOK_BACK_STEPS),
        )
        if widest > _WIDE_KM and history["active"][-1] == record.EKF:
            back, advice = (
                len(history) - 1,
                (
                    f"Position σ was {length(widest)}, so wide beside the noise that the updates lost its digits. "
                    "Try ud or start: batch, or start from a smaller σ."
                ),
            )
        advice = _lost_companion(settings, history) or advice
        return Diagnosis("indefinite", "the covariance is not positive definite", advice, back)
    if flags & record.ADAPTING:
        return _repeated_adaptation(settings, history, stations)
    cause = "rejections" if flags & record.REJECTING else "innovations"
    return Diagnosis(
        cause, _innovations_seen(settings, history, trouble), *_explain(settings, history, trouble, stations)
    )


def describe_fit(last: dict[str, Any]) -> str:
    """From a batch's last iteration."""
    outcome = "converged" if last["action"] == "converged" else "gave up"
    values = f"{last['used']:,} values used and {last['edited']:,} edited, weighted RMS {figure(last['weighted_rms'])}"
    return (
        f"the batch {outcome} after {counted(last['iteration'], 'iteration')}, to day {last['arc_days']:.3g}: {values}"
    )


def diagnose_fit(
    last: dict[str, Any], chunks: Iterable[Array], stations: list[str], channels: tuple[str, ...]
) -> tuple[str, Suspect]:
    if last["action"] != "converged":
        seen = (
            f"did not converge in {counted(last['iteration'], 'iteration')}, on the data to day {last['arc_days']:.3g}."
        )
        advice = "The path shown is of the longest arc that did. Check the start and its σ, the forces, and for a burn."
        return f"{seen} {advice}", Suspect()
    residuals = Residuals(stations, channels)
    for records in chunks:
        residuals.add(records)
    rows = sorted(residuals.by_station(), key=lambda row: -(row["rms_sigma"] or 0.0))
    seen = f"does not fit: its weighted RMS is {figure(last['weighted_rms'])}."
    worst = Suspect(rows[0]["station"], rows[0]["type"] if rows[0]["type"] in LINK_CHANNELS else None)
    if (moved := max(map(abs, last["search"]["offset"][:6]))) > _FAR_FROM_START:
        advice = f"It ends {figure(moved, 2)}σ from the start, so the start's σ may be holding it back. Widen "
        advice += f"initial_sigma, or leave out use_covariance. If that does not help, suspect {worst}, or a burn."
        return f"{seen} {advice}", worst
    advice = f"Worst are {worst}. Suspect them, a missing force or burn, or a false minimum from a poor start."
    return f"{seen} {advice}", worst


def describe_iteration(each: dict[str, Any]) -> str:
    sizes = f"weighted RMS {figure(each['weighted_rms'])}, correction {length(each['position_correction_km'])}"
    return f"iteration {each['iteration']}, to day {each['arc_days']:.3g}: {sizes}, {each['edited']:,} edited"
