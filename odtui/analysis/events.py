"""Words for what the records flag."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from odtui.analysis.diagnosis import LOOK_BACK_STEPS, blame_horizon, describe_wide_sigma, diagnose
from odtui.analysis.fit_diagnosis import describe_fit, describe_suggestion, diagnose_fit
from odtui.analysis.scores import perilune_steps
from odtui.arrays import Array, Struct
from odtui.building.problem import Dataset
from odtui.dynamics.constants import DAY_S
from odtui.estimation import record, settings
from odtui.estimation.record import KINDS
from odtui.estimation.settings import FilterSettings
from odtui.units import length, speed

ALERT = "alert"
WARNING = "warning"
SWITCH = "switch"
ADAPTATION = "adaptation"
NOTE = "note"
PASS = "pass"
PERILUNE = "perilune"
MIXTURE = "mixture"
BURN = "burn"
_RULES = {
    settings.BY_TIME: "time",
    settings.BY_DISTANCE: "distance",
    settings.BY_ENTROPY: "entropy",
    settings.BY_NONLINEARITY: "nonlinearity",
}
_WELL_KNOWN = 1e-3  # an error, as a part of the distance from the reference, that cannot be the cause of it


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
    # From a reader of records, the last step to trust and the step of an alert: any burn that would explain it.
    suggest_burn: Callable[[Callable[[int, int], Array], int, int], dict[str, Any] | None] = lambda *_: None

    def events(self, first_step: int, records: Array) -> Iterator[dict[str, Any]]:
        """The events of these records, in order of step. An alert is the last event of its step."""
        if not len(records):
            return
        flags = record.flags(records)
        passes = self.dataset.steps["new_pass"][first_step : first_step + len(records)] & (records["station"] >= 0)
        perilunes = self._perilunes(first_step, records)
        begins_batch = np.zeros(len(records), bool)
        begins_batch[0] = first_step == 0 and records["active"][0] == record.BATCH
        for k in np.flatnonzero(flags | passes | perilunes | begins_batch).tolist():
            row = records[k]
            found = []
            if begins_batch[k]:
                found.append(note(describe_fit(self.iterations()[-1])))
            if passes[k]:
                found.append(note(f"{self.dataset.stations[int(row['station'])]} begins a pass", PASS))
            if perilunes[k]:
                found.append(note(f"past perilune, at {length(math.hypot(*row['state'][:3]))}", PERILUNE))
            found.extend(self._flagged_events(row, int(flags[k])))
            if alert := self._alert_at(first_step, records, k, int(flags[k])):
                found.append(self._with_any_burn(alert, first_step, records, first_step + k))
            for event in found:
                yield {"step": first_step + k, "time_s": row["time_s"], **event}

    def _perilunes(self, first_step: int, records: Array) -> Array:
        """Whether each record is the first after a perilune."""
        before = self.read(max(first_step - 1, 0), first_step)
        approach = math.nan
        with np.errstate(over="ignore", invalid="ignore"):
            if len(before):
                _, approach = perilune_steps(before["state"], approach)
            steps, _ = perilune_steps(records["state"], approach)
        perilunes = np.zeros(len(records), bool)
        perilunes[steps] = True
        return perilunes

    def _flagged_events(self, row: Struct, flags: int) -> Iterator[dict[str, Any]]:
        """The events that one record flags, other than an alert."""
        if flags & record.SWITCHED:
            yield self._switch(row, flags)
        if flags & record.ADAPTED:
            yield note(f"covariance widened by {speed(row['widened_km_s'])} to fit the innovations", ADAPTATION)
        if flags & record.RELAXED:
            yield note("innovations fit again: process noise is back to its set value", ADAPTATION)
        if flags & record.RECOVERED:
            yield note("recovered: the innovations fit again")
        if flags & (record.SPLIT | record.MERGED | record.RESAMPLED):
            yield note(self._mixture(row, flags), MIXTURE)
        if flags & record.BURNED:
            yield self._burn(row)
        if flags & record.PLANNED:
            yield self._planned(row["planned_km_s"])
        if flags & record.OUTLIER:
            yield self._outlier(row)

    def _alert_at(self, first_step: int, records: Array, k: int, flags: int) -> dict[str, Any] | None:
        """The alert that record `k` of these raises, if any."""
        step = first_step + k
        if flags & record.UNFITTED:
            return self._unfitted(itertools.chain(self._stored(first_step), [records]))
        if flags & record.LEFT_ORBIT:
            return self._left_orbit(records[k], step)
        if flags & record.LOST:
            text = f"{self.name} has lost the orbit. {describe_wide_sigma(records[k])}"
            return {"kind": ALERT, "text": text, "cause": "lost", "began_step": step}
        if flags & record.ALERT:
            earlier = self.read(max(step - LOOK_BACK_STEPS, 0), first_step)
            return self._divergence(np.concatenate([earlier, records[: k + 1]]), step)
        return None

    def _with_any_burn(self, alert: dict[str, Any], first_step: int, records: Array, step: int) -> dict[str, Any]:
        """The alert, saying which burn would explain it, if one would."""

        def read(start: int, stop: int) -> Array:
            return self.read(start, stop) if start < first_step else records[start - first_step : stop - first_step]

        if alert["cause"] not in ("innovations", "rejections", "no_fit") or self.dataset.below_horizon:
            return alert
        burn = self.suggest_burn(read, alert["began_step"], step)
        if burn is None:
            return alert
        text = f"{alert['text']} {describe_suggestion(burn, self.settings.stable == record.BATCH)}"
        return alert | {"text": text, "burn": burn}

    def _burn(self, row: Struct) -> dict[str, Any]:
        size_km_s = math.hypot(*row["delta_v_km_s"]) if self.settings.keeps_station else 0.0
        if not size_km_s:
            return note("announced burn applied")
        text = f"burn of {speed(size_km_s)}, {length(row['from_reference_km'])} from the reference"
        return {"kind": BURN, "text": text, "delta_v_m_s": 1e3 * size_km_s}

    def _planned(self, delta_v_km_s: Array) -> dict[str, Any]:
        if np.isnan(delta_v_km_s).any():
            return note("no burn was found that reaches the reference, so none is made", WARNING)
        if not delta_v_km_s.any():
            return note("no burn is needed")
        return note(f"planned a burn of {speed(math.hypot(*delta_v_km_s))}")

    def _left_orbit(self, row: Struct, step: int) -> dict[str, Any]:
        apart = length(row["from_reference_km"])
        seen = f"left its orbit on day {row['time_s'] / DAY_S:.2f}: it is {apart} from the reference"
        error_km = float(np.linalg.norm(row["state"][:3] - row["truth"][:3]))
        if error_km < _WELL_KNOWN * row["from_reference_km"]:
            advice = (
                f"Its estimate errs by only {length(error_km)}, so look to station_keeping: set control to lqr, "
                "raise burns_per_revolution, or lower min_burn_mm_s."
            )
        else:
            advice = "Track more before the burns, or look for an earlier divergence."
        return {"kind": ALERT, "text": f"{self.name} {seen}. {advice}", "cause": "left_orbit", "began_step": step}

    def _mixture(self, row: Struct, flags: int) -> str:
        if flags & record.RESAMPLED:
            return f"drew {self.settings.particles:,} particles afresh"
        if row["components"] == 1:
            return "merged back to one Gaussian"
        return f"split, leaving {row['components']:,.0f} components"

    def _why_switched(self, row: Struct) -> str:
        switching = self.settings.switching
        value = float(row["switch_value"])
        if switching.by == settings.BY_TIME:
            return "at the set time"
        if switching.by == settings.BY_DISTANCE:
            return f"{value:,.0f} km from the Moon"
        if switching.by == settings.BY_ENTROPY:
            limit = switching.enter if row["side"] else switching.leave
            return f"entropy {value:.2f} is {'above' if limit.above else 'below'} {limit.value:.2f}"
        if switching.by == settings.BY_NONLINEARITY:
            return f"linearising errs by {'' if row['side'] else 'at most '}{value:.2g}σ"
        if switching.by == settings.BY_CUSTOM:
            return f"by the rule {switching.rule}"
        return "as set"

    def _switch(self, row: Struct, flags: int) -> dict[str, Any]:
        kind = KINDS[int(row["active"])]
        text = f"switched to {kind}: {self._why_switched(row)}"
        if flags & record.RESET:
            text += "; covariance reset"
        rule = self.settings.switching.rule or _RULES.get(self.settings.switching.by)
        return {"kind": SWITCH, "text": text, "to": kind, "cause": rule, "value": float(row["switch_value"])}

    def _outlier(self, row: Struct) -> dict[str, Any]:
        sizes = row["innovation"] / row["innovation_sigma"]
        beyond = zip(self.settings.channels, sizes, strict=True)
        what = " and ".join(
            f"{name.replace('_', ' ')} at {size:+.3g}σ" for name, size in beyond if abs(size) > self.settings.gate_sigma
        )
        source = f" from {self.dataset.stations[int(row['station'])]}" if row["station"] >= 0 else ""
        return note(f"rejected {what}{source}", WARNING)

    def _stored(self, stop: int) -> Iterator[Array]:
        """The stored records before a step, in chunks."""
        return (self.read(first, min(first + LOOK_BACK_STEPS, stop)) for first in range(0, stop, LOOK_BACK_STEPS))

    def _unfitted(self, chunks: Iterable[Array]) -> dict[str, Any]:
        found = diagnose_fit(self.iterations()[-1], chunks, self.dataset.stations, self.settings)
        found = blame_horizon(found, np.zeros(0, self.settings.layout.dtype), self.dataset)  # its path may be far off
        text = f"{self.name} {found.seen} {found.advice}"
        return {"kind": ALERT, "text": text, "cause": found.cause, "began_step": 0, **found.suspect._asdict()}

    def _divergence(self, history: Array, step: int) -> dict[str, Any]:
        found = diagnose(self.settings, history, self.dataset.stations)
        found = blame_horizon(found, history, self.dataset)
        text = f"{self.name} diverged on day {history['time_s'][-1] / DAY_S:.2f}: {found.seen}. {found.advice}"
        began = max(step - found.steps_back, 0)
        return {"kind": ALERT, "text": text, "cause": found.cause, "began_step": began, **found.suspect._asdict()}
