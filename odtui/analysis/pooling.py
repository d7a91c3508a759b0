"""The results of a study, gathered by filter, step size and variant."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from odtui.analysis.scores import (
    LARGEST,
    SMOOTHED_SUMS,
    SUMS,
    error_figures,
    figures,
    root_mean,
    smoothed_figures,
    station_keeping_figures,
)
from odtui.arrays import Array
from odtui.planning.options import run_options
from odtui.store.files import plain
from odtui.store.study import GroupKey, StoredStudy

_TRIAL = np.dtype(
    [
        (name, "f8")
        for name in (*SUMS, "cpu_s", "failed", "warned", "present", *(f"smoothed_{key}" for key in SMOOTHED_SUMS))
    ]
)


def _number(value: float | None) -> float:
    """A stored sum as a number. JSON has no infinity, so a sum that overflowed was stored as null."""
    return math.inf if value is None else value


class Group:
    """The trials of one filter, step size and variant, in their order, so that no sum depends on who finished first."""

    def __init__(
        self, key: GroupKey, varied: dict[str, Any], planned: int, companions: Mapping[str, str] | None = None
    ) -> None:
        """`companions` has how each one's orbit is taken."""
        self.variant = key.variant
        self.varied = varied
        self.step_s = key.step_s
        self.name = key.filter
        self._orbits = companions or {}
        self.companions = {each: Group(key, varied, planned) for each in self._orbits}
        self._failures: dict[int, str] = {}  # by seed
        self._trials = np.zeros(planned, _TRIAL)
        # For each passage and trial: its day, the squares until then, and their count.
        self._perilunes: list[Array] = []

    def add(self, result: dict[str, Any]) -> None:
        if result["failure"]:
            self._failures[result["seed"]] = result["failure"]
        for name, own in result.get("companions", {}).items():
            self.companions[name].add(result | own | {"companions": {}})
        smoothed = result.get("smoothed", {})
        values = [*(result["sums"].get(key, 0) for key in SUMS), result["cpu_s"], bool(result["failure"])]
        values += [bool(result.get("warnings") or result["sums"]["alerts"]), True]
        values += [smoothed.get(key, 0) for key in SMOOTHED_SUMS]
        self._trials[result["trial"]] = tuple(map(_number, values))
        for passage, entry in enumerate(result["perilunes"]):
            if passage == len(self._perilunes):
                self._perilunes.append(np.zeros((len(self._trials), 3)))
            self._perilunes[passage][result["trial"]] = [_number(value) for value in entry]

    @property
    def numbers(self) -> Array:
        """Which trials have a result."""
        return np.flatnonzero(self._trials["present"])

    @property
    def trials(self) -> Array:
        return self._trials[self.numbers]

    @property
    def diverged(self) -> Array:
        return (self.trials["alerts"] > 0) | (self.trials["failed"] > 0)

    @property
    def rmse_km(self) -> Array:
        """The position RMSE of each trial; NaN where it has none."""
        trials = self.trials
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.sqrt(trials["position_squares"] / trials["compared"])

    @property
    def delta_v_m_s(self) -> Array:
        """The Δv of each trial; NaN where it keeps no station."""
        trials = self.trials
        return np.where(trials["kept_days"] > 0, trials["delta_v_m_s"], np.nan)

    def _sums(self) -> dict[str, float]:
        trials = self.trials
        sums = {name: float(trials[name].sum()) for name in _TRIAL.names or ()}
        sums[LARGEST] = float(trials[LARGEST].max(initial=0))
        if not trials[LARGEST].all():  # a study of format 1 or 2 did not keep it
            sums[LARGEST] = 0.0
        return sums

    def _of_spacecraft(self) -> dict[str, Any]:
        sums = self._sums()
        smoothed = {key: sums[f"smoothed_{key}"] for key in SMOOTHED_SUMS}
        perilunes = [
            {
                "day": passage[:, 0].sum() / np.count_nonzero(passage[:, 0]),
                "position_rmse_km": root_mean(*passage[:, 1:].sum(axis=0)),
            }
            for passage in self._perilunes
        ]
        summary = error_figures(sums) | {"perilunes": perilunes}
        if smoothed["scored"]:
            summary |= smoothed_figures(smoothed)
        return summary

    def _first_failure(self) -> str | None:
        if not self._failures:
            return None
        seed = min(self._failures)
        return f"with seed {seed}, {self._failures[seed]}"

    def summary(self) -> dict[str, Any]:
        trials = self.numbers
        sums = self._sums()
        summary = {
            "filter": self.name,
            "step_s": self.step_s,
            "varied": self.varied,
            "trials": len(trials),
            **figures(sums),
            **(station_keeping_figures(sums, len(trials)) if sums["kept_days"] else {}),
            "diverged": int(self.diverged.sum()),
            "failed": int(sums["failed"]),
            "warned": int(sums["warned"]),
            "message": self._first_failure(),
            "measurements_scored": int(sums["nis_scalars"]),
            "switches": int(sums["switches"]),
            "divergence_alerts": int(sums["alerts"]),
            "cpu_s": sums["cpu_s"],
            **self._of_spacecraft(),
        }
        if self.companions:
            summary["companions"] = {
                name: {"orbit": self._orbits[name], **group._of_spacecraft()} for name, group in self.companions.items()
            }
        return dict(plain(summary))


class Pool:
    def __init__(self, study: StoredStudy) -> None:
        self.study = study
        self._offset = 0
        self.count = 0
        orbits = [
            {name: each.orbit for name, each in run_options(variant.scenario).companions.items()}
            for variant in study.variants
        ]
        self.groups = [
            Group(key, study.variants[key.variant].varied, study.trials, orbits[key.variant]) for key in study.groups
        ]
        self.refresh()

    @property
    def total(self) -> int:
        return len(self.groups) * self.study.trials

    def refresh(self) -> bool:
        """Take in new results, and say whether there were any."""
        before = self.count
        for group, result, offset in self.study.read(self._offset):
            self.groups[group].add(result)
            self._offset = offset
            self.count += 1
        return self.count > before

    def summary(self) -> dict[str, Any]:
        study = self.study
        groups = [group.summary() for group in self.groups]
        return {
            "id": study.id,
            "scenario": study.name,
            "status": study.status(self.count),
            "notes": study.notes,
            "first_seed": study.options.seed,
            "groups": groups,
        }
