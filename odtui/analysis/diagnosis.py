"""What a divergence alert says: what was seen, what it may mean, and the step to go back to."""

import math
from typing import NamedTuple

import numpy as np

from odtui.arrays import Array, Struct
from odtui.building.problem import Dataset
from odtui.dynamics.forces.named_terms import SHAPE_OF_NAME
from odtui.estimation import record
from odtui.estimation.alert_limits import ADAPTATIONS_ALERT, CALM_STEPS_TO_RECOVER, REJECTIONS_ALERT
from odtui.estimation.companions import exchanged
from odtui.estimation.settings import FilterSettings
from odtui.tracking.channels import OBSERVABLES, have_a_carrier
from odtui.tracking.visibility import BELOW_HORIZON_DEG, below_horizon
from odtui.units import duration, figure, length

LOOK_BACK_STEPS = 2000
CARRIER_CAUSES = "a new carrier (carrier_per_pass) or one that drifts (solve_for: [carrier_drift])"
WIDE_FOR_AN_EKF_KM = 5.0  # a σ at which the range's curvature, σ²/2ρ, reaches centimetres
_TOO_WIDE_KM = 500.0  # and one at which a cloud curves round the Moon at perilune

_MISFIT = 4.0  # σ: a median innovation above this misfits
_FIT = 2.5  # σ: and one below this fits
_SETTLING_STEPS = 200  # with a measurement: the harm of a wide start shows within so many


class Suspect(NamedTuple):
    """The data that an alert points to."""

    station: str | None = None
    type: str | None = None

    def __str__(self) -> str:
        if self.station:
            return f"the {self.plural} of {self.station}"
        return f"the {self.plural}"

    @property
    def plural(self) -> str:
        """What values of this type are called."""
        return OBSERVABLES[self.type].plural if self.type else "values"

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
    """Words for the latest innovations of the type that fits worst."""
    count = max(int((trouble["measured"] > 0).sum()), REJECTIONS_ALERT - 1)
    measured = history[history["measured"] > 0][-count:]
    sizes = np.abs(measured["innovation"] / measured["innovation_sigma"])
    worst = int(np.nansum(sizes, axis=0).argmax())
    own = sizes[~np.isnan(sizes[:, worst]), worst]
    rejected = int((own > settings.gate_sigma).sum())
    channel = settings.channels[worst].replace("_", " ")
    outcome = f"{rejected or 'none'} {'was' if rejected == 1 else 'were'} rejected"
    return f"the last {len(own)} {channel} innovations average {figure(own.mean(), 2)}σ, and {outcome}"


def _misfits(settings: FilterSettings, records: Array, stations: list[str]) -> tuple[list[Suspect], list[Suspect]]:
    """The stations and types whose innovations are too large in these records, and those whose are not."""
    sizes = np.abs(records["innovation"] / records["innovation_sigma"])
    bad = []
    good = []
    for station in np.unique(records["station"][records["station"] >= 0]).astype(int):
        for column, name in zip(sizes[records["station"] == station].T, settings.channels, strict=True):
            own = column[~np.isnan(column)]
            if len(own) < 2:
                continue
            if np.median(own) > _MISFIT:
                bad.append(Suspect(stations[station], name))
            elif np.median(own) < _FIT and own[-1] < _MISFIT:
                good.append(Suspect(stations[station], name))
    return bad, good


def _in_common(misfits: list[Suspect]) -> Suspect | None:
    """The station, the type or both that all these share; None if they share neither."""
    stations = {each.station for each in misfits}
    types = {each.type for each in misfits}
    if len(stations) != 1 and len(types) != 1:
        return None
    return Suspect(stations.pop() if len(stations) == 1 else None, types.pop() if len(types) == 1 else None)


def _advise_on_station(settings: FilterSettings, suspect: Suspect, peer: Suspect) -> str:
    """Advice for a station that misfits while another fits."""
    advice = f"Only {suspect} misfit, while those of {peer.station} fit. {suspect.remedy}"
    if settings.companions:
        advice += " Or suspect a companion that the others do not see: its orbit, or a burn."
    return advice


def _advise_on_handover(suspect: Suspect, other_types_fit: bool) -> str:
    """Advice for a station that has misfitted since it took over."""
    seen = f"They fitted until {suspect.station} took over"
    if other_types_fit:
        seen += f", and only its {suspect.plural} misfit"
    causes = "its bias, noise or place"
    if suspect.type and OBSERVABLES[suspect.type].is_of_a_carrier:
        causes += f", {CARRIER_CAUSES}"
    return f"{seen}. Suspect {causes}, or an unannounced burn. {suspect.remedy}"


def _advise_on_type(suspect: Suspect, fitting: Suspect, trouble: Array, fitted: Array) -> str | None:
    """Advice for a type that misfits while another fits, if that points to the data."""
    if not len(fitted):
        return (
            f"Only {suspect} misfit, and from the start. Check their noise, units, sign and two_way. {suspect.remedy}"
        )
    if suspect.type == "range" and trouble["rejected"].sum() > 2:  # a burn would show in the rates first
        return f"Only {suspect} misfit, while the {fitting.plural} fit, so the fault is in the data. {suspect.remedy}"
    return None


def _took_over(station: str, fitted: Array, stations: list[str]) -> bool:
    """Whether the last measurement that fitted came from elsewhere than this station."""
    if not len(fitted):
        return False
    last = int(fitted["station"][-1])
    return last < 0 or stations[last] != station


def _blame_data(
    settings: FilterSettings, trouble: Array, fitted: Array, stations: list[str]
) -> tuple[str, Suspect] | None:
    """The advice and the suspect, where one station or one type misfits and the rest do not."""
    bad, good = _misfits(settings, trouble, stations)
    suspect = _in_common(bad)
    if suspect is None:
        return None
    bad_types = {each.type for each in bad}
    of_other_types = [each for each in good if each.type not in bad_types]
    if suspect.station:
        for peer in good:
            if peer.type in bad_types and peer.station != suspect.station:
                return _advise_on_station(settings, suspect, peer), suspect
        if _took_over(suspect.station, fitted, stations):
            return _advise_on_handover(suspect, bool(of_other_types)), suspect
    if of_other_types and (advice := _advise_on_type(suspect, of_other_types[0], trouble, fitted)):
        return advice, suspect
    return None


def _blame_gap(history: Array, trouble: Array) -> tuple[str, int] | None:
    """The advice and the steps to go back, where σ grew too wide for this filter in a gap of the tracking."""
    recent = history[-len(trouble) - CALM_STEPS_TO_RECOVER :]
    sigmas_km = np.where(recent["measured"] == 0, record.position_sigma_km(recent), 0.0)
    widest_km = float(np.nanmax(sigmas_km, initial=0.0))
    kind = history["active"][-1]
    limit_km = WIDE_FOR_AN_EKF_KM if kind in record.WITH_JACOBIANS else _TOO_WIDE_KM
    if widest_km <= limit_km:
        return None
    if kind in record.MIXTURES:
        remedy = "so few components. Raise mixture.max_components, or particles"
    elif kind in record.WITH_JACOBIANS and widest_km < _TOO_WIDE_KM:
        remedy = "a linearised update. Try ukf"
    else:
        remedy = "one Gaussian. Try gmm"
    advice = f"Position σ was {length(widest_km)} when tracking resumed, too wide for {remedy}."
    # The harm was done by the predictions and first updates, whose innovations fitted. So go back to before the gap.
    widest_at = len(history) - len(recent) + int(np.nanargmax(sigmas_km))
    last_measured = int(np.flatnonzero(history["measured"][:widest_at]).max(initial=0))
    return advice, len(history) - 1 - last_measured


def _general_advice(settings: FilterSettings, last: Struct, trouble: Array, fitted: Array, stations: list[str]) -> str:
    """Advice for when neither a gap nor a part of the data stands out."""
    has_carrier = have_a_carrier(settings.channels)
    if not len(fitted):
        advice = "They have never fitted. Check the start and its σ, and the data's two_way, sign and time system."
        if has_carrier:
            advice += " The carrier starts from the first value: if that is wild, exclude it."
        return advice
    if last["active"] == record.LKF:
        return "The estimate may have drifted too far from its reference path. Try ekf."
    heard = np.unique(trouble["station"][trouble["measured"] > 0])
    if len(heard) == 1 and heard[0] != fitted["station"][-1]:
        station = stations[int(heard[0])]
        return f"They fitted until {station} took over. Suspect its bias or place, or an unannounced burn."
    just_measured = [settings.channels[channel] for channel in np.flatnonzero(~np.isnan(last["innovation"]))]
    if have_a_carrier(just_measured):
        return f"They fitted until just before. Suspect {CARRIER_CAUSES}, or an unannounced burn."
    if not last["rejected"]:
        return "The filter trusts itself too much. Give it better forces or more noise, as `odtui learn` finds them."
    remedy = "Raise adaptive_limit_m_s." if settings.inflation_limit_km_s else "Try adaptive."
    return f"They fitted until just before. An unannounced burn or a fault in the data would do this. {remedy}"


def blame_horizon(found: Diagnosis, records: Array, dataset: Dataset) -> Diagnosis:
    """Put a station that cannot see the spacecraft in place of any other cause of a misfit."""
    hidden = list(dataset.below_horizon)
    heard = records[(records["measured"] > 0) & (records["station"] >= 0)]
    for link in np.unique(heard["station"]).astype(int):
        if np.mean(heard["elevation_deg"][heard["station"] == link] < BELOW_HORIZON_DEG) > 0.5:
            hidden.append(dataset.stations[link])
    if not hidden:
        return found
    advice = below_horizon(hidden[0])
    return found._replace(advice=f"{advice[0].upper()}{advice[1:]}.", suspect=Suspect(hidden[0]))


def _blame_start(settings: FilterSettings, history: Array) -> str | None:
    """Advice for a filter that is in trouble soon after a start that is too wide for it."""
    if len(history) > LOOK_BACK_STEPS or np.count_nonzero(history["measured"]) > _SETTLING_STEPS:
        return None
    sigma_km = math.sqrt(settings.initial_covariance[:3, :3].trace())
    kind = history["active"][0]
    limit_km = WIDE_FOR_AN_EKF_KM if kind in record.WITH_JACOBIANS else _TOO_WIDE_KM
    has_grown = np.nanmax(record.position_sigma_km(history), initial=0.0) > 2 * sigma_km  # so a gap is to blame
    if kind == record.BATCH or sigma_km <= limit_km or has_grown:
        return None
    return f"It began from a position σ of {length(sigma_km)}, too wide for its first updates. Use start: batch."


def _explain(settings: FilterSettings, history: Array, trouble: Array, stations: list[str]) -> tuple[str, int, Suspect]:
    """Why the innovations may be too large: the advice, the steps to go back, and the suspect."""
    if advice_on_start := _blame_start(settings, history):
        return advice_on_start, len(history) - 1, Suspect()
    if gap := _blame_gap(history, trouble):
        advice, steps_back = gap
        return advice, steps_back, Suspect()
    before = history[: len(history) - len(trouble)]
    fitted = before[before["measured"] > 0]
    if blamed := _blame_data(settings, trouble, fitted, stations):
        advice, suspect = blamed
        return advice, len(trouble), suspect
    return _general_advice(settings, history[-1], trouble, fitted, stations), len(trouble), Suspect()


def _repeated_adaptation(settings: FilterSettings, history: Array, stations: list[str]) -> Diagnosis:
    """Diagnose a filter that keeps adapting.

    Once it has followed a bad station, every other misfits in turn. So it is the first time that tells.
    """
    adapted = np.flatnonzero(record.flags(history) & record.ADAPTED)[-2 * int(ADAPTATIONS_ALERT) :]
    seen = f"it has had to adapt {len(adapted)} times in {duration(np.ptp(history['time_s'][adapted]))}"
    began = int(np.searchsorted(history["time_s"], history["fitted_s"][max(adapted[0] - 1, 0)], "right"))
    bad, _ = _misfits(settings, history[began : adapted[0]], stations)
    real = "If the burns are real, give it more process noise."
    if len({each.station for each in bad}) != 1:
        return Diagnosis("adaptations", seen, f"Suspect the data, or a missing force. {real}", len(history) - began)
    suspect = bad[0] if len(bad) == 1 else Suspect(bad[0].station)
    advice = f"The first time, {suspect} misfit. {suspect.remedy} {real}"
    return Diagnosis("adaptations", seen, advice, len(history) - began, suspect)


def _lost_companion(settings: FilterSettings, history: Array) -> str | None:
    """Advice if a companion's σ is so wide that its sigma points may hit the Moon, or take the digits of the rest."""
    layout = settings.layout
    for spacecraft, name in enumerate(layout.companions, start=1):
        sigmas_km = record.position_sigma_km(exchanged(history, layout, spacecraft, with_eigenvalues=False))
        widest = float(sigmas_km[np.isfinite(sigmas_km)].max(initial=0.0))
        if widest > _TOO_WIDE_KM:
            return f"The position σ of {name} had grown to {length(widest)}. Track it, or set its orbit to known."
    return None


def _since_last_fit(history: Array) -> Array:
    """The records after the innovations last fitted, and at least the last one."""
    fitted_s = history["fitted_s"][-1]
    if fitted_s > 0:
        first = int(np.searchsorted(history["time_s"], fitted_s, "right"))
        return history[min(first, len(history) - 1) :]
    return history


def _indefinite_covariance(settings: FilterSettings, history: Array, trouble: Array) -> Diagnosis:
    widest_km = float(np.nanmax(record.position_sigma_km(history), initial=0.0))
    if len(history) < LOOK_BACK_STEPS:  # the history reaches back to the start
        widest_km = max(widest_km, math.sqrt(settings.initial_covariance[:3, :3].trace()))
    if widest_km > WIDE_FOR_AN_EKF_KM and history["active"][-1] == record.EKF:
        steps_back = len(history) - 1
        advice = (
            f"Position σ was {length(widest_km)}, so wide beside the noise that the updates lost its digits. "
            "Use start: batch, or start from a smaller σ."
        )
    else:
        steps_back = len(trouble)
        advice = "Its σ span more than a double can hold. Add process noise, or start from a smaller σ."
    advice = _lost_companion(settings, history) or advice
    return Diagnosis("indefinite", "the covariance is not positive definite", advice, steps_back)


def diagnose(settings: FilterSettings, history: Array, stations: list[str]) -> Diagnosis:
    """Explain the alert that the last record of `history` raised."""
    flags = record.flags(history)[-1]
    trouble = _since_last_fit(history)
    if flags & record.NON_FINITE:
        advice = "It cannot go on from here. "
        advice += _lost_companion(settings, history) or "Go back, and look for extreme values of σ, noise or data."
        return Diagnosis("non_finite", "the estimate or its covariance is no longer finite", advice, len(trouble))
    if flags & record.INDEFINITE:
        return _indefinite_covariance(settings, history, trouble)
    if flags & record.ADAPTING:
        return _repeated_adaptation(settings, history, stations)
    cause = "rejections" if flags & record.REJECTING else "innovations"
    seen = _innovations_seen(settings, history, trouble)
    advice, steps_back, suspect = _explain(settings, history, trouble, stations)
    if any(term.weight and term.shape in SHAPE_OF_NAME.values() for term in settings.terms):  # 0 was never learned
        advice += " Or the terms of its forces have gone stale: run `odtui learn` again, on recent data."
    return Diagnosis(cause, seen, advice, steps_back, suspect)


def describe_wide_sigma(last: Struct) -> str:
    sigma = length(float(record.position_sigma_km(last)))
    distances_km = {"Moon": math.hypot(*last["state"][:3]), "Earth": math.dist(last["state"][:3], last["earth"][:3])}
    nearer = min(distances_km, key=distances_km.__getitem__)
    seen = f"Position σ ends at {sigma}, {length(distances_km[nearer])} from the {nearer}"
    return f"{seen}, so the orbit is unknown. It needs more tracking, of another type or at other times."
