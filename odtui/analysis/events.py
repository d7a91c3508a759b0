"""Words for what the records flag."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from odtui.analysis.diagnosis import LOOK_BACK_STEPS, describe_fit, diagnose, diagnose_fit
from odtui.analysis.scores import perilune_steps
from odtui.arrays import Array, Struct
from odtui.dynamics.constants import DAY_S
from odtui.estimation import record, settings
from odtui.estimation.record import KINDS
from odtui.estimation.settings import FilterSettings
from odtui.planning.problem import Dataset
from odtui.units import length, speed

ALERT, WARNING, SWITCH, ADAPTATION, NOTE = "alert", "warning", "switch", "adaptation", "note"
PASS, PERILUNE, MIXTURE, BURN = "pass", "perilune", "mixture", "burn"
_RULES = {
    settings.BY_TIME: "time",
    settings.BY_DISTANCE: "distance",
    settings.BY_ENTROPY: "entropy",
    settings.BY_NONLINEARITY: "nonlinearity",
}


def note(text: str, kind: str = NOTE) -> dict[str, Any]:
    """An event of the whole run."""
    return {"kind": kind, "text": text}


@dataclass(frozen=True)
class EventFinder:
    name: str
    settings: FilterSettings
    dataset: Dataset
    read: Callable[[int, int], Array]  # records already stored
    iterations: Callable[[], list[dict[str, Any]]]

    def events(self, first_step: int, records: Array) -> Iterator[dict[str, Any]]:
        """In order of step. An alert is the last event of its step."""
        if not len(records):
            return
        flags, before = record.flags(records), self.read(max(first_step - 1, 0), first_step)
        passes, perilunes = self.dataset.steps["new_pass"][first_step:][: len(records)], np.zeros(len(records), bool)
        with np.errstate(over="ignore", invalid="ignore"):
            approach = perilune_steps(before["state"], np.nan)[1] if len(before) else np.nan
            perilunes[perilune_steps(records["state"], approach)[0]] = True
        passes = passes & (records["station"] >= 0)
        fitted = (first_step + np.arange(len(records)) == 0) & (records["active"][0] == record.BATCH)
        for k in np.flatnonzero(flags | passes | perilunes | fitted).tolist():
            row, step, flagged = records[k], first_step + k, int(flags[k])
            found = [note(f"{self.dataset.stations[int(row['station'])]} begins a pass", PASS)] if passes[k] else []
            if fitted[k]:
                found.insert(0, note(describe_fit(self.iterations()[-1])))
            if perilunes[k]:
                found.append(note(f"past perilune, at {length(math.hypot(*row['state'][:3]))}", PERILUNE))
            if flagged & record.SWITCHED:
                found.append(self._switch(row, flagged))
            if flagged:
                found += [note(text, kind) for flag, kind, text in self._notes(row) if flagged & flag]
            if flagged & (record.SPLIT | record.MERGED | record.RESAMPLED):
                found.append(note(self._mixture(row, flagged), MIXTURE))
            if flagged & record.BURNED:
                found.append(self._burn(row))
            if flagged & record.PLANNED:
                found.append(self._planned(row["planned_km_s"]))
            if flagged & record.OUTLIER:
                found.append(self._outlier(row))
            if flagged & record.UNFITTED:
                found.append(self._unfitted(itertools.chain(self._stored(first_step), [records])))
            elif flagged & record.LEFT_ORBIT:
                found.append(self._left_orbit(row, step))
            elif flagged & record.ALERT:
                earlier = self.read(max(step - LOOK_BACK_STEPS, 0), first_step)
                found.append(self._alert(np.concatenate([earlier, records[: k + 1]]), step))
            yield from ({"step": step, "time_s": row["time_s"], **event} for event in found)

    def _notes(self, row: Struct) -> list[tuple[int, str, str]]:
        return [
            (record.ADAPTED, ADAPTATION, f"covariance widened by {speed(row['widened_km_s'])} to fit the innovations"),
            (record.RELAXED, ADAPTATION, "innovations fit again: process noise is back to its set value"),
            (record.RECOVERED, NOTE, "recovered: the innovations fit again"),
        ]

    def _burn(self, row: Struct) -> dict[str, Any]:
        if not (self.settings.keeps_station and (size_km_s := math.hypot(*row["delta_v_km_s"]))):
            return note("announced burn applied")
        text = f"burn of {speed(size_km_s)}, {length(row['from_reference_km'])} from the reference"
        return {"kind": BURN, "text": text, "delta_v_m_s": 1e3 * size_km_s}

    def _planned(self, delta_v_km_s: Array) -> dict[str, Any]:
        if np.isnan(delta_v_km_s).any():
            return note("no burn was found that reaches the reference, so none is made", WARNING)
        return note(
            f"planned a burn of {speed(math.hypot(*delta_v_km_s))}" if delta_v_km_s.any() else "no burn is needed"
        )

    def _left_orbit(self, row: Struct, step: int) -> dict[str, Any]:
        apart = length(row["from_reference_km"])
        seen = f"left its orbit on day {row['time_s'] / DAY_S:.2f}: it is {apart} from the reference"
        advice = "Track more before the burns, lower station_keeping.min_burn_mm_s, or look for an earlier divergence."
        return {"kind": ALERT, "text": f"{self.name} {seen}. {advice}", "cause": "left_orbit", "began_step": step}

    def _mixture(self, row: Struct, flags: int) -> str:
        if flags & record.RESAMPLED:
            return f"drew {self.settings.particles:,} particles afresh"
        if row["components"] == 1:
            return "merged back to one Gaussian"
        return f"split, leaving {row['components']:,.0f} components"

    def _switch(self, row: Struct, flags: int) -> dict[str, Any]:
        switching, value, kind = self.settings.switching, float(row["switch_value"]), KINDS[int(row["active"])]
        limit = switching.enter if row["side"] else switching.leave
        cause = {
            settings.BY_TIME: "at the set time",
            settings.BY_DISTANCE: f"{value:,.0f} km from the Moon",
            settings.BY_ENTROPY: f"entropy {value:.2f} is {'above' if limit.above else 'below'} {limit.value:.2f}",
            settings.BY_NONLINEARITY: f"linearising errs by {'' if row['side'] else 'at most '}{value:.2g}σ",
        }.get(switching.by, "as set")
        text = f"switched to {kind}: {cause}" + "; covariance reset" * bool(flags & record.RESET)
        return {"kind": SWITCH, "text": text, "to": kind, "cause": _RULES.get(switching.by), "value": value}

    def _outlier(self, row: Struct) -> dict[str, Any]:
        sizes = row["innovation"] / row["innovation_sigma"]
        beyond = zip(self.settings.channels, sizes, strict=True)
        what = " and ".join(
            f"{name.replace('_', ' ')} at {size:+.3g}σ" for name, size in beyond if abs(size) > self.settings.gate_sigma
        )
        source = f" from {self.dataset.stations[int(row['station'])]}" if row["station"] >= 0 else ""
        return note(f"rejected {what}{source}", WARNING)

    def _stored(self, stop: int) -> Iterator[Array]:
        return (self.read(first, min(first + LOOK_BACK_STEPS, stop)) for first in range(0, stop, LOOK_BACK_STEPS))

    def _unfitted(self, chunks: Iterable[Array]) -> dict[str, Any]:
        text, suspect = diagnose_fit(self.iterations()[-1], chunks, self.dataset.stations, self.settings.channels)
        return {"kind": ALERT, "text": f"{self.name} {text}", "cause": "no_fit", "began_step": 0, **suspect._asdict()}

    def _alert(self, history: Array, step: int) -> dict[str, Any]:
        found = diagnose(self.settings, history, self.dataset.stations)
        text = f"{self.name} diverged on day {history['time_s'][-1] / DAY_S:.2f}: {found.seen}. {found.advice}"
        began = max(step - found.steps_back, 0)
        return {"kind": ALERT, "text": text, "cause": found.cause, "began_step": began, **found.suspect._asdict()}
