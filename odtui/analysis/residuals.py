"""Statistics of the residuals, by station, type and pass, summed a chunk of records at a time."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from odtui.analysis.scores import ratio, root_mean
from odtui.arrays import Array
from odtui.dynamics.constants import DAY_S
from odtui.store.filter import StoredFilter
from odtui.store.run import StoredRun
from odtui.tracking.channels import OBSERVABLES
from odtui.tracking.schedule import ROUNDING_S
from odtui.tracking.steps import PASS_SILENCE_S

PRE_FIT = "pre-fit"
POST_FIT = "post-fit"
SMOOTHED_FIT = "smoothed"
RESIDUAL_KINDS = (POST_FIT, PRE_FIT, SMOOTHED_FIT)
HISTOGRAM_EDGES = np.linspace(-6, 6, 49)  # in σ; the bins at the ends hold all beyond them
_WHITE_SIGMA = 3.0  # of the autocorrelation, which is about 1/√n

_SUMS = np.dtype(
    [
        (name, "f8")
        for name in (
            "used",
            "rejected",
            "excluded",
            "known",
            "sum",
            "squares",
            "in_sigma",
            "lagged",
            "pairs",
            "first_s",
            "last_s",
            "last",
        )
    ]
)


def measured(records: Array) -> Array:
    """Which channels have a value, though it may have been rejected or excluded."""
    return ~(np.isnan(records["innovation"]) & np.isnan(records["residual"]))


def used(records: Array) -> Array:
    return ~np.isnan(records["innovation"]) & (records["rejected_in_a_row"] == 0)


def values_and_sigmas(records: Array, kind: str, smoothed: Array | None) -> tuple[Array, Array]:
    """The residuals of one kind, and their σ: that of the prediction for pre-fit ones, or else that of the noise."""
    if kind == PRE_FIT:
        return records["innovation"], records["innovation_sigma"]
    fitted = records if smoothed is None else smoothed
    channels = records["residual"].shape[1]
    return fitted["residual"][:, :channels], records["noise_sigma"]


class Residuals:
    """Sums of residuals by station, type and pass.

    A pass ends where a station is silent for half an hour, and for longer than a step and a half.
    """

    def __init__(
        self, stations: Sequence[str], channels: Sequence[str], from_day: float = 0.0, kind: str = POST_FIT
    ) -> None:
        self.stations = stations
        self.channels = channels
        self._from_s = from_day * DAY_S - ROUNDING_S
        self._kind = kind
        self._passes: dict[tuple[int, int], list[Array]] = {}  # by station and channel
        self._last_s = self._longest_step_s = 0.0
        self.histogram = np.zeros((len(channels), len(HISTOGRAM_EDGES) - 1), int)

    def add(self, records: Array, smoothed: Array | None = None) -> None:
        """Add the next records. `smoothed` has the smoother's records of the same steps."""
        if not len(records):
            return
        values, sigmas = values_and_sigmas(records, self._kind, smoothed)
        times_s = records["time_s"]
        stations = records["station"]
        steps_s = np.diff(times_s, prepend=self._last_s)
        longest_steps_s = np.maximum(np.maximum.accumulate(steps_s), self._longest_step_s)
        silences_s = np.maximum(1.5 * longest_steps_s, PASS_SILENCE_S)
        self._last_s = times_s[-1]
        self._longest_step_s = longest_steps_s[-1]
        present = measured(records) & (times_s >= self._from_s)[:, None]
        kept = used(records)
        excluded = np.isnan(records["innovation"])
        for station in np.unique(stations[present.any(axis=1)]).astype(int).tolist():
            for channel in range(len(self.channels)):
                own = np.flatnonzero(present[:, channel] & (stations == station))
                if len(own):
                    columns = (each[own, channel] for each in (values, sigmas, kept, excluded))
                    with np.errstate(all="ignore"):
                        self._add_series(station, channel, times_s[own], silences_s[own], *columns)

    def _add_series(
        self,
        station: int,
        channel: int,
        times_s: Array,
        silences_s: Array,
        values: Array,
        sigmas: Array,
        kept: Array,
        excluded: Array,
    ) -> None:
        passes = self._passes.setdefault((station, channel), [])
        last_heard_s = passes[-1]["last_s"] if passes else -np.inf
        begins_pass = np.diff(times_s, prepend=last_heard_s) > silences_s
        for part in np.split(np.arange(len(times_s)), np.flatnonzero(begins_pass[1:]) + 1):
            if begins_pass[part[0]]:
                passes.append(np.zeros((), _SUMS))
                passes[-1]["first_s"] = times_s[part[0]]
            sums = passes[-1]
            known = part[kept[part] & np.isfinite(values[part])]
            own = values[known]
            sizes = values[known] / sigmas[known]
            chain = np.append(sums["last"], sizes) if sums["known"] else sizes
            added = {
                "used": kept[part].sum(),
                "excluded": excluded[part].sum(),
                "rejected": (~kept[part] & ~excluded[part]).sum(),
                "known": len(own),
                "sum": own.sum(),
                "squares": own @ own,
                "in_sigma": sizes @ sizes,
                "lagged": chain[1:] @ chain[:-1],
                "pairs": len(chain[1:]),
            }
            for name, value in added.items():
                sums[name] += value
            sums["last_s"] = times_s[part[-1]]
            sums["last"] = chain[-1] if len(chain) else 0.0
            self.histogram[channel] += np.bincount(
                np.searchsorted(HISTOGRAM_EDGES[1:-1], sizes), minlength=self.histogram.shape[1]
            )

    def _row(self, station: int, channel: int, passes: list[Array]) -> dict[str, Any]:
        sums = {name: float(sum(each[name] for each in passes)) for name in _SUMS.names or ()}
        lag = None
        white = None
        if sums["pairs"] > 2:
            lag = ratio(sums["lagged"] * sums["known"], sums["in_sigma"] * sums["pairs"])
        if lag is not None and sums["pairs"] > _WHITE_SIGMA**2:  # with fewer pairs, the test could not fail
            white = abs(lag) < _WHITE_SIGMA / math.sqrt(sums["pairs"])
        return {
            "station": self.stations[station] if station >= 0 else None,
            "type": self.channels[channel],
            **{name: int(sums[name]) for name in ("used", "rejected", "excluded")},
            "mean": ratio(sums["sum"], sums["known"]),
            "rms": root_mean(sums["squares"], sums["known"]),
            "rms_sigma": root_mean(sums["in_sigma"], sums["known"]),
            "autocorrelation": None if lag is None else min(max(lag, -1.0), 1.0),
            "white": white,
        }

    def by_station(self) -> list[dict[str, Any]]:
        return [self._row(*key, passes) for key, passes in sorted(self._passes.items())]

    def by_pass(self) -> list[dict[str, Any]]:
        rows = [
            self._row(*key, [sums])
            | {"from_day": float(sums["first_s"]) / DAY_S, "to_day": float(sums["last_s"]) / DAY_S}
            for key, passes in sorted(self._passes.items())
            for sums in passes
        ]
        return sorted(rows, key=lambda row: row["from_day"])


def residuals_of(run: StoredRun, stored: StoredFilter, kind: str = POST_FIT) -> Residuals:
    """A stored filter's residuals over the scored span. A filter that has not been smoothed has none of that kind."""
    residuals = Residuals(
        run.data_facts().get("stations", ()), stored.layout.channels, run.options.scored_from_day, kind
    )
    if kind != SMOOTHED_FIT:
        for records in stored.records.chunks():
            residuals.add(records)
    elif (smoothed := stored.smoothed()) is not None:
        done = 0
        for records in stored.records.chunks(0, len(smoothed)):
            residuals.add(records, smoothed[done : done + len(records)])
            done += len(records)
    return residuals


def rms_by_unit(rows: list[dict[str, Any]]) -> dict[str, float]:
    """The RMS of the rows of `by_station`, pooled over stations and over the types that share a unit."""
    groups: dict[str, list[dict[str, Any]]] = {}
    for row in rows:
        if row["used"] and row["rms"] is not None:
            groups.setdefault(OBSERVABLES[row["type"]].unit, []).append(row)
    return {
        unit: math.sqrt(np.average([row["rms"] ** 2 for row in own], weights=[row["used"] for row in own]))
        for unit, own in groups.items()
    }


class Rejected(NamedTuple):
    time_et_s: float
    station: str | None
    type: str
    residual: float


def first_rejected(run: StoredRun, stored: StoredFilter, most: int) -> list[Rejected]:
    facts = run.data_facts()
    found: list[Rejected] = []
    for records in stored.records.chunks():
        is_rejected = ~np.isnan(records["innovation"]) & ~used(records)
        for step, channel in np.argwhere(is_rejected)[: most - len(found)].tolist():
            row = records[step]
            station = facts["stations"][int(row["station"])] if row["station"] >= 0 else None
            time_et_s = facts["epoch_et_s"] + row["time_s"]
            found.append(Rejected(time_et_s, station, stored.layout.channels[channel], row["residual"][channel]))
    return found


def expected_counts(total: float, sizes: Array) -> Array:
    """The count in a bin of the histogram at each size, were the residuals just the noise."""
    return total * (HISTOGRAM_EDGES[1] - HISTOGRAM_EDGES[0]) * np.exp(-(sizes**2) / 2) / math.sqrt(2 * math.pi)
