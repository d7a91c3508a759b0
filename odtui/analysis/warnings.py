"""What speaks against a result, in sentences that say what was seen and what to try. No truth is used.

docs/tuning.md describes the tests. Each is held to a chance of about 1 in 2,000 on a healthy run.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy  # whose `special` is imported on first use, and so not before a run begins

from odtui.analysis.diagnosis import CARRIER_CAUSES, Suspect, describe_wide_sigma
from odtui.analysis.evidence import SLICES, Evidence
from odtui.analysis.fit_diagnosis import describe_rivals
from odtui.arrays import Array
from odtui.dynamics.constants import DAY_S
from odtui.estimation import alert_limits, record
from odtui.tracking.channels import ANGLE_CHANNELS, LINK_CHANNELS, are_of_links, have_a_carrier
from odtui.units import figure

_CHANCE = 5e-4
_MOST_EDITED = 0.05
_MOST_EDITED_AT_END = 2
_HIGHEST_RMS = 1.2  # in σ: below this, the σ of the orbit is still about right
_LOWEST_CORRELATION = 0.1
_COVERED_SIGMA = 2.0
_WIDE_SIGMA = 0.1  # of the distance from the nearer body
_WINDOWS = (1, 2, 4, 8, 16, 32, 64)  # into how many a series is cut, to test the means of its parts
_SUNLIGHT_SHOWS_S = 5 * DAY_S  # by when 0.01 m²/kg has moved an object by 2″ at the Moon's distance
_TOO_SMALL = "so the σ given is too small"


class _Stretch(NamedTuple):
    """Some slices of time, and by how much their misfit exceeds what is allowed."""

    first: int
    stop: int
    excess: float


def _worst_stretch(excess: Array) -> _Stretch:
    """The run of slices with the greatest sum."""
    totals = np.append(0.0, excess.cumsum())
    gains = totals - np.minimum.accumulate(totals)
    stop = int(gains.argmax())
    first = stop - int(totals[stop::-1].argmin())
    return _Stretch(first, stop, float(gains[stop]))


def _suspect(evidence: Evidence, blame: Array) -> Suspect:
    """The link and the type that have nearly all of some blame, which is by link and channel."""
    blame = np.maximum(blame, 0)
    by_link = blame.sum(axis=1)
    by_channel = blame.sum(axis=0)
    station = evidence.station(int(by_link.argmax())) if by_link.max() > 0.8 * blame.sum() else None
    channel = evidence.channels[by_channel.argmax()]
    is_of_one_type = by_channel.max() > 0.8 * blame.sum() and channel in LINK_CHANNELS
    return Suspect(station, channel if is_of_one_type else None)


def _on_a_stretch(evidence: Evidence, allowance: float) -> str | None:
    """Data that fits at some times, and not at others."""
    counts = evidence.used + evidence.edited
    excess = evidence.misfit - allowance * counts
    first, stop, worst = _worst_stretch(excess.sum(axis=(0, 1)))
    earlier = counts[:, :, :first].sum()
    later = counts[:, :, stop:].sum()
    if worst < alert_limits.CUSUM_ALERT or earlier + later < 0.1 * counts.sum():
        return None
    from_day = first * evidence.slice_s / DAY_S
    to_day = stop * evidence.slice_s / DAY_S
    suspect = _suspect(evidence, excess[:, :, first:stop].sum(axis=2))
    size = "the residuals are too large"
    if edited := evidence.edited[:, :, first:stop].sum():
        size = f"{edited:,.0f} of {counts[:, :, first:stop].sum():,.0f} values are edited"
    causes = f"an unlisted burn, a missing force, or a fault in {suspect}"
    if not later:
        return f"The data stops fitting on day {from_day:.2f}: from then, {size}. Suspect {causes}."
    if not earlier:
        return f"The data does not fit until day {to_day:.2f}: {size}. Widen initial_sigma, or suspect {causes}."
    advice = f"Suspect {suspect}. {suspect.remedy}" if suspect.station else f"Suspect {causes}."
    return f"The data does not fit from day {from_day:.2f} to {to_day:.2f}: {size}. {advice}"


def _on_edits(evidence: Evidence) -> str | None:
    edited = evidence.edited.sum(axis=2)
    counts = edited + evidence.used.sum(axis=2)
    if edited.sum() < alert_limits.REJECTIONS_ALERT or edited.sum() <= _MOST_EDITED * counts.sum():
        return None
    suspect = _suspect(evidence, edited)
    seen = f"{edited.sum():,.0f} of {counts.sum():,.0f} values are edited"
    if suspect != Suspect():
        seen += f", nearly all among {suspect}"
    return f"{seen}. If they are not blunders, the noise is understated or the orbit is wrong. Look at the residuals."


def _on_the_end(evidence: Evidence) -> str | None:
    """The last few values of a type, all edited. They are too few for an alert, and nothing later backs the fit."""
    count = int(evidence.edited_at_end.max(initial=0))
    if count <= _MOST_EDITED_AT_END:
        return None
    suspect = Suspect(None, evidence.channels[int(evidence.edited_at_end.argmax())])
    return (
        f"The last {count:,} of {suspect} are all edited. If they are not blunders, the spacecraft has moved since "
        "the last that fits, as by a burn. Later data would tell."
    )


def _noise_variances(evidence: Evidence) -> Array:
    """The white noise of each series, from the differences of successive values, in which a slow error cancels.

    It is never taken as below the stated noise.
    """
    pairs = np.maximum(evidence.used.sum(axis=2) - 1, 0)
    return np.maximum(evidence.differences / (2 * np.maximum(pairs, 1)), 1.0)


def _on_size(evidence: Evidence, highest_rms: float, is_explained: bool) -> str | None:
    """Residuals that are above the stated noise. If another warning explains that, only their scatter counts."""
    counts = evidence.used.sum(axis=2)
    squares = evidence.squares.sum(axis=2)
    tests = np.count_nonzero(counts) + len(evidence.channels)

    def are_large(total: Array, count: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return np.asarray((total > highest_rms**2 * count) & (scipy.special.chdtrc(count, total) < _CHANCE / tests))

    large = are_large(squares, counts) | are_large(squares.sum(axis=0), counts.sum(axis=0))
    if not large.any():
        return None
    suspect = _suspect(evidence, np.where(large, squares - counts, 0.0))
    rms = math.sqrt(squares[large].sum() / counts[large].sum())
    which = "The residuals" if suspect == Suspect() else f"The residuals of {suspect}"
    seen = f"{which} are {figure(rms, 2)} times the stated noise, {_TOO_SMALL}."
    if (_noise_variances(evidence) * counts)[large].sum() > 0.7 * squares[large].sum():
        return f"{seen} They scatter as noise does: raise tracking.noise or measurement_sigma."
    if is_explained:
        return None
    return f"{seen} They are not just noise: look for a missing force, a burn or a bias."


def _window_squares(evidence: Evidence, windows: int) -> tuple[Array, int]:
    """By link and channel, the χ² of the means of so many windows; and its degrees of freedom, in all."""
    shape = (*evidence.used.shape[:2], windows, SLICES // windows)
    counts = evidence.used.reshape(shape).sum(axis=3)
    sums = evidence.sums.reshape(shape).sum(axis=3)
    squares = (sums**2 / np.maximum(counts, 1)).sum(axis=2) / _noise_variances(evidence)
    return squares, int(np.count_nonzero(counts))


def _on_a_station(evidence: Evidence) -> str | None:
    """One station's values of one type, whose mean stands apart while there are others to compare."""
    squares, series = _window_squares(evidence, 1)
    link, channel = divmod(int(squares.argmax()), len(evidence.channels))
    has_peers = np.count_nonzero(evidence.used[:, channel].sum(axis=1)) > 1
    in_parts, degrees = _window_squares(evidence, 16)
    explains_much = squares.max() > 0.5 * (in_parts.sum() - degrees)
    if not (has_peers and explains_much and scipy.special.chdtrc(1, squares.max()) < _CHANCE / series):
        return None
    suspect = Suspect(evidence.station(link), evidence.channels[channel])
    mean = evidence.sums[link, channel].sum() / evidence.used[link, channel].sum()
    return (
        f"One station stands apart: the residuals of {suspect} average {mean:+.2g}σ, {_TOO_SMALL}. "
        "Check the station's place and delays, or add station_bias to solve_for."
    )


def _correlation(evidence: Evidence) -> tuple[float, float]:
    """The largest lag-1 autocorrelation of a type, from von Neumann's ratio, and its chance in white noise.

    A type is passed over if its noise is so overstated that the σ of a mean still holds, as is usual with angles.
    """
    counts = evidence.used.sum(axis=2)
    pairs = np.maximum(counts - 1, 0)
    expected = 2 * (evidence.squares.sum(axis=2) * pairs / np.maximum(counts, 1)).sum(axis=0)
    correlations = np.where(expected > 0, 1 - evidence.differences.sum(axis=0) / np.maximum(expected, 1e-300), 0.0)
    mean_squares = evidence.squares.sum(axis=(0, 2)) / np.maximum(counts.sum(axis=0), 1)
    correlations[mean_squares * (1 + correlations) < 1 - correlations] = 0.0
    scores = correlations * np.sqrt(pairs.sum(axis=0))
    return float(correlations[scores.argmax()]), float(scipy.special.ndtr(-scores.max())) * len(scores)


def _covers_an_ephemeris(evidence: Evidence) -> bool:
    """Whether these are states, which are never white, and stray from the estimate only as its σ allows."""
    if are_of_links(list(evidence.channels)) or evidence.last is None:
        return False
    mean_square = evidence.squares[:, :3].sum() / max(evidence.used[:, :3].sum(), 1)
    misfit_km = math.sqrt(mean_square) * np.linalg.norm(evidence.last["noise_sigma"][0, :3])
    return bool(misfit_km < _COVERED_SIGMA * record.position_sigma_km(evidence.last)[0])


def _on_whiteness(evidence: Evidence) -> str | None:
    if _covers_an_ephemeris(evidence):
        return None
    correlation, chance = _correlation(evidence)
    by_windows = (_window_squares(evidence, windows) for windows in _WINDOWS)
    if correlation > _LOWEST_CORRELATION and chance < _CHANCE:
        seen = f"each is correlated with the last by {correlation:+.2f}"
    elif min(scipy.special.chdtrc(degrees, squares.sum()) for squares, degrees in by_windows) < _CHANCE / 2:
        seen = "their mean wanders by more than noise would"
    else:
        return None
    causes = "a missing force or a wrong area, a small burn, too tight an initial_sigma, or a station's bias"
    if have_a_carrier(list(evidence.channels)):
        causes = f"{CARRIER_CAUSES}, {causes}"
    return (
        f"The residuals are not white: {seen}. Something is not modelled, {_TOO_SMALL}. Suspect {causes}. "
        "A filter with more process noise allows for what cannot be modelled."
    )


def _on_the_prior(fit: dict[str, Any] | None) -> str | None:
    """A batch that its data has pulled far from the a priori."""
    if not fit or fit["action"] != "converged":
        return None
    offset = np.array(fit["search"]["offset"])
    squares, degrees = fit["search"].get("from_prior") or (offset @ offset, len(offset))
    if not scipy.special.chdtrc(degrees, squares) < _CHANCE:
        return None
    of_the_orbit = np.abs(offset[:6]).max() >= np.abs(offset[6:]).max(initial=0)
    what = "the start" if of_the_orbit else "the a priori of a parameter"
    remedy = "leave out use_covariance" if of_the_orbit else "the errors of a listed burn, time_sigma_s among them"
    return (
        f"The fit is {figure(math.sqrt(squares), 2)}σ from {what}, which holds it back, {_TOO_SMALL}. "
        f"Widen initial_sigma, or {remedy}."
    )


def sunlight_advice(evidence: Evidence, states: tuple[str, ...]) -> str:
    """For angles that misfit: over weeks, the usual cause is an object whose area nobody knows."""
    is_long = evidence.last is not None and evidence.last["time_s"][0] > _SUNLIGHT_SHOWS_S
    if is_long and set(evidence.channels) <= set(ANGLE_CHANNELS) and "reflectivity" not in states:
        return " Sunlight moves an empty stage far in this time, so also try reflectivity in solve_for."
    return ""


def find_warnings(evidence: Evidence, fit: dict[str, Any] | None, considers: bool) -> list[str]:
    """`fit` is a batch's last iteration, and `considers` says whether any parameter or orbit is only considered.

    What is considered is never estimated, so its error is in every residual, and that is no fault.
    """
    if evidence.last is None:
        return []
    is_alerted = bool(evidence.last["alarms"][0])  # the alert then names the misfit, and its likely cause
    allowance = alert_limits.NIS_ALLOWANCE_WITH_CONSIDERED_BIASES if considers else alert_limits.NIS_ALLOWANCE
    misfit = None
    if not is_alerted:
        misfit = _on_a_stretch(evidence, allowance) or _on_edits(evidence) or _on_the_end(evidence)
    found = [_on_the_prior(fit), misfit]
    if evidence.used.any():
        if not (considers or misfit or is_alerted):
            found.append(_on_a_station(evidence) or _on_whiteness(evidence))
        highest_rms = math.sqrt(allowance) if considers else _HIGHEST_RMS
        found.append(_on_size(evidence, highest_rms, is_explained=is_alerted or any(found)))
    if record.relative_sigma(evidence.last)[0] > _WIDE_SIGMA:
        found.insert(0, describe_wide_sigma(evidence.last[0]))
    if fit and (is_alerted or any(found)):  # else they came of a rough path
        found += describe_rivals(fit, evidence.stations)
    return [text for text in found if text]
