"""Notes on what was not learned, and on what speaks against the rest."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from odtui.dynamics.constants import DAY_S
from odtui.estimation import record
from odtui.learning.arc import Arc
from odtui.learning.innovations import Innovations, innovations_of
from odtui.learning.noise import is_smooth
from odtui.learning.passes import chunks_of
from odtui.learning.sources import FEWEST_VALUES, all_sources, have_own_sigma, sources_of
from odtui.learning.tuning import Tuning
from odtui.units import counted

_MUCH_REJECTED = 0.05
_LOG_STRIDE = 0.5  # of the PSD, for the likelihood's slope and curvature
_UNSTEADY = 4.0  # steady Gaussian noise passes 2.3 once in a thousand arcs; venting has heavier tails


def notes_on_sources(arc: Arc, found: Innovations) -> Iterator[str]:
    for source in all_sources(arc):
        key = source.observable.sigma_key
        names = ", ".join(arc.dataset.stations[link] for link in source.links if source.observable.is_of_a_link)
        if not source.has_enough:
            yield f"{names or 'the states'}: under {FEWEST_VALUES} values, so {key} stays as given"
        elif names and len(source.links) > 1:
            yield f"{names}: under {FEWEST_VALUES} values each, so they share one {key}"
    if count := int(have_own_sigma(arc).sum()):
        yield f"the σ that the file states is kept for {counted(count, 'value')}"
    if any(is_smooth(arc, each, found) for each in sources_of(arc)):
        yield "the states are an ephemeris, with no noise to learn; their σ is as given, or widened to cover a jump"
    for companion in arc.settings.companions:
        if not companion.is_known and companion.noise != arc.settings.noise:
            yield f"{companion.name} has process noise of its own, which stays as given"


def notes_on_the_fit(arc: Arc, found: Innovations) -> Iterator[str]:
    if found.passed.is_wide:
        yield "position σ grows to many kilometres, so this was learned with a UKF; an EKF may not hold"
    if (share := found.passed.rejected.sum() / arc.included.sum()) > _MUCH_REJECTED:
        yield f"{share:.0%} of the values are still rejected, so doubt all this; look for a burn or bad data"


def _burst_days(arc: Arc, found: Innovations) -> tuple[float, float] | None:
    """The stretch that calls for more process noise than the rest, if one does beyond chance.

    For steady noise, the running sum of the likelihood's slope in the PSD is a Brownian bridge, whose variance is
    the likelihood's curvature. This is Kuiper's test of that, for a rise.
    """
    less, more = (
        innovations_of(arc, replace(found.tuning, acceleration_psd=found.tuning.acceleration_psd * math.exp(stride)))
        for stride in (-_LOG_STRIDE, _LOG_STRIDE)
    )
    if not math.isfinite(less.cost + more.cost):
        return None
    curvature = (less.cost - 2 * found.cost + more.cost) / _LOG_STRIDE**2
    sums = np.cumsum(less.costs - more.costs) / (2 * _LOG_STRIDE)
    rises = sums - np.minimum.accumulate(sums)
    last = int(rises.argmax())
    if rises[last] < _UNSTEADY * math.sqrt(max(curvature, 1.0)):
        return None
    times_s = arc.steps["time_s"]
    return times_s[sums[: last + 1].argmin()] / DAY_S, times_s[last] / DAY_S


def _first_alert_day(arc: Arc, tuning: Tuning, kind: int) -> float | None:
    for records, _ in chunks_of(arc, tuning, kind):
        alerts = records[record.flags(records) & record.ALERT > 0]
        if len(alerts):
            return float(alerts["time_s"][0]) / DAY_S
    return None


def warnings_on(arc: Arc, found: Innovations, tuning: Tuning) -> Iterator[str]:
    """What more passes show. `found` has the most likely noise, and `tuning` is the one to be used."""
    if days := _burst_days(arc, found):
        yield (
            f"Days {days[0]:.2f} to {days[1]:.2f} need far more process noise than the rest, so doubt the PSD and "
            "each σ. Suspect an unlisted burn then or just before, or a force that changed. A batch with find_burns "
            "finds a burn, and `odtui export -o found.yaml` then lists it; learn from that."
        )
    day = _first_alert_day(arc, tuning, record.UKF if found.passed.is_wide else record.EKF)
    if day is not None:
        yield (
            f"With what was learned, a filter still raises an alert on day {day:.2f}. Run the result to see why, "
            "leave out any bad data, and learn again."
        )
