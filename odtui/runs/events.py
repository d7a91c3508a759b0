"""Words for what the records flag."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.constants import DAY_S
from odtui.estimation import design, record
from odtui.estimation.design import Design
from odtui.estimation.limits import REJECTIONS_ALERT
from odtui.estimation.record import KINDS
from odtui.units import length, speed

ALERT, WARNING, SWITCH, ADAPTATION, NOTE = "alert", "warning", "switch", "adaptation", "note"
_LOOK_BACK_STEPS = 2000
_WIDE_KM = 5.0  # a σ at which the range's curvature, σ²/2ρ, reaches centimetres
_RULES = {
    design.BY_TIME: "time",
    design.BY_DISTANCE: "distance",
    design.BY_ENTROPY: "entropy",
    design.BY_NONLINEARITY: "nonlinearity",
}


def note(text: str, kind: str = NOTE) -> dict[str, Any]:
    """An event of the whole run."""
    return {"kind": kind, "text": text}


@dataclass(frozen=True)
class Narrator:
    name: str
    design: Design
    stations: list[str]
    read: Callable[[int, int], Array]  # records already stored

    def events(self, first_step: int, records: Array) -> Iterator[dict[str, Any]]:
        flags = record.flags(records)
        for k in np.flatnonzero(flags).tolist():
            row, step, flagged = records[k], first_step + k, int(flags[k])
            found = [self._switch(row, flagged)] if flagged & record.SWITCHED else []
            found += [note(text, kind) for flag, kind, text in self._notes(row) if flagged & flag]
            if flagged & record.OUTLIER:
                found.append(self._outlier(row))
            if flagged & record.ALERT:
                earlier = self.read(max(step - _LOOK_BACK_STEPS, 0), first_step)
                found.append(self._alert(np.concatenate([earlier, records[: k + 1]]), flagged, step))
            yield from ({"step": step, "time_s": row["time_s"], **event} for event in found)

    def _notes(self, row: Array) -> list[tuple[int, str, str]]:
        return [
            (record.BURNED, NOTE, "announced burn applied"),
            (record.ADAPTED, ADAPTATION, f"covariance widened by {speed(row['widened_km_s'])} to fit the innovations"),
            (record.RELAXED, ADAPTATION, "innovations fit again: process noise is back to its set value"),
            (record.RECOVERED, NOTE, "recovered: the innovations fit again"),
        ]

    def _switch(self, row: Array, flags: int) -> dict[str, Any]:
        switching, value, kind = self.design.switching, float(row["switch_value"]), KINDS[int(row["active"])]
        limit = switching.enter if row["side"] else switching.leave
        cause = {
            design.BY_TIME: "at the set time",
            design.BY_DISTANCE: f"{value:,.0f} km from the Moon",
            design.BY_ENTROPY: f"entropy {value:.2f} is {'above' if limit.above else 'below'} {limit.value:.2f}",
            design.BY_NONLINEARITY: f"linearising errs by {'' if row['side'] else 'at most '}{value:.2g}σ",
        }.get(switching.by, "as set")
        text = f"switched to {kind}: {cause}" + "; covariance reset" * bool(flags & record.RESET)
        return {"kind": SWITCH, "text": text, "to": kind, "cause": _RULES.get(switching.by), "value": value}

    def _outlier(self, row: Array) -> dict[str, Any]:
        sizes = row["innovation"] / row["innovation_sigma"]
        beyond = zip(self.design.channels, sizes, strict=True)
        what = " and ".join(
            f"{name.replace('_', ' ')} at {size:+.3g}σ" for name, size in beyond if abs(size) > self.design.gate_sigma
        )
        source = f" from {self.stations[int(row['station'])]}" if row["station"] >= 0 else ""
        return note(f"rejected {what}{source}", WARNING)

    def _alert(self, history: Array, flags: int, step: int) -> dict[str, Any]:
        row = history[-1]
        trouble = history[(history["time_s"] > row["fitted_s"]) | (row["fitted_s"] == 0)]
        if flags & record.NON_FINITE:
            cause, seen = "non_finite", "the estimate or its covariance is no longer a finite number"
            advice = "It cannot go on from here. Go back, and look for extreme values of σ, noise or data."
        elif flags & record.INDEFINITE:
            cause, seen = "indefinite", "the covariance is not positive definite"
            advice = "Its σ span more than a double can hold. Add process noise, or start from a smaller σ."
        else:
            cause = "rejections" if flags & record.REJECTING else "innovations"
            seen, advice = self._innovations_seen(history, trouble), self._advice(history, len(trouble))
        text = f"{self.name} diverged on day {row['time_s'] / DAY_S:.2f}: {seen}. {advice}"
        return {"kind": ALERT, "text": text, "cause": cause, "began_step": max(step - max(len(trouble), 1), 0)}

    def _innovations_seen(self, history: Array, trouble: Array) -> str:
        measured = history[history["measured"] > 0][-max(int((trouble["measured"] > 0).sum()), REJECTIONS_ALERT - 1) :]
        sizes = np.abs(measured["innovation"] / measured["innovation_sigma"])
        worst = int(np.nansum(sizes, axis=0).argmax())
        own = sizes[~np.isnan(sizes[:, worst]), worst]
        rejected = int((own > self.design.gate_sigma).sum())
        channel = self.design.channels[worst].replace("_", " ")
        mean = (
            f"{own.mean():.2g}"
            if own.mean() < 100
            else f"{own.mean():,.0f}"
            if own.mean() < 1e6
            else f"{own.mean():.1e}"
        )
        return f"the last {len(own)} {channel} innovations average {mean}σ, and {rejected or 'none'} {'was' if rejected == 1 else 'were'} rejected"

    def _advice(self, history: Array, trouble_steps: int) -> str:
        recent = history[-trouble_steps - 30 :]
        sigmas, unmeasured = record.position_sigma_km(recent), recent["measured"] == 0
        widest = float(np.nanmax(sigmas[unmeasured], initial=0.0))
        if widest > _WIDE_KM and history["active"][-1] == record.EKF:
            return f"Position σ was {length(widest)} when tracking resumed, too wide for a linearised update. Try ukf."
        if history["fitted_s"][-1] == 0 or math.isclose(history["time_s"][0], history["fitted_s"][-1]):
            return "They have never fitted. Check the initial state and its σ, the measurement σ, and the stations."
        stations = history["station"][history["measured"] > 0]
        others = np.flatnonzero(stations != stations[-1])
        if len(others) and len(stations) - others[-1] <= REJECTIONS_ALERT + 1:
            name = self.stations[int(stations[-1])]
            return f"This began as {name} took over. Its bias or place may be wrong, or the process noise too low."
        if history["rejected"][-1]:
            return (
                "They fitted until just before. An unannounced burn or a fault in the data would do this. Try adaptive."
            )
        return "The filter trusts itself too much. Raise the process noise or the measurement σ."
