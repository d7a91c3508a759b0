"""A batch that looks for unlisted burns as it lengthens its arc, and solves for those that it finds.

Before each longer arc is fitted, linear fits show where its data stops fitting. The arc is brought up to there, so that
the path is good, and `rivals.py` says what explains the rest. A burn becomes four more unknowns. At the end the whole
arc is scanned for smaller burns, and any that the last fit does not need is dropped.

The burns that are found are in no record, whose layout is fixed before the fit. They are in the last iteration.
"""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.burns import impulses, in_order
from odtui.dynamics.forces.accelerations import Model
from odtui.dynamics.forces.model import with_memo
from odtui.estimation.batch import rivals
from odtui.estimation.batch.arc import Block, Pass
from odtui.estimation.batch.burn_scan import Candidates, Impulse, candidate_times_s
from odtui.estimation.batch.fit import BatchFit
from odtui.estimation.batch.iteration import CONVERGED, ITERATING, Search, on_new_arc
from odtui.estimation.batch.linear_fit import Equations, equations_of, longest_that_fits, screened
from odtui.estimation.estimator import NO_PREDICTIONS, Chunk, Recall, own_model
from odtui.estimation.parameters import burn_parameters
from odtui.estimation.settings import MAX_STATES, FilterSettings
from odtui.tracking.steps import blank_steps

MOST_BURNS = 12
_STATES_OF_A_BURN = 4
_WORTH_FITTING = 1.15  # an arc that is this much longer since the last burn is fitted before its end is judged
_MOST_JUDGEMENTS = 16  # in one iteration
_WIDE = 10.0  # a new burn's a priori σ, as a multiple of its size or of what the scan leaves of it
_TIME_SIGMAS_S = (600.0, 21_600.0)  # the least and the most
_BURNING_S = 900.0  # so near a burn, values that misfit may have been taken while it lasted


class FoundBurn(NamedTuple):
    time_s: float
    delta_v_km_s: Array
    covariance: Array  # of Δv, and then the time


@dataclass
class _Findings:
    """What the hunt remembers. It is stored with each iteration, so that a resumed hunt is exact."""

    burns: list[dict[str, Any]] = field(default_factory=list)  # the a priori of each
    rivals: list[dict[str, Any]] = field(default_factory=list)  # that have explained a misfit
    tolerance: float = 1.0  # a misfit that nothing explains raises all limits on χ² by this
    is_over: bool = False


class BurnHunt:
    def __init__(
        self,
        settings: FilterSettings,
        model: Model,
        steps: Array,
        start: Array,
        burns: Array,
        last_iteration: dict[str, Any] | None = None,
        start_s: float = 0.0,
    ) -> None:
        self.settings = settings
        self.steps = steps
        self.layout = settings.layout
        self._model = with_memo(model, steps["time_s"].max(initial=start_s) - start_s)  # which all its fits share
        self._start = start
        self._start_s = start_s
        self._listed = burns
        self.findings = _Findings()
        if last_iteration:
            search = dict(last_iteration["search"])
            self.findings = _Findings(**search.pop("hunt"))
            last_iteration = last_iteration | {"search": search}
        self._build_fit(last_iteration)

    def _build_fit(self, last_iteration: dict[str, Any] | None = None) -> None:
        """Make the fit that has the found burns among its unknowns."""
        parameters = list(self.settings.parameters)
        tables = [self._listed]
        for number, burn in enumerate(self.findings.burns, start=len(self._listed)):
            table = impulses(np.array([burn["time_s"]]), burn["delta_v_km_s"])
            table["error_at"] = 6 + len(parameters)
            table["delay_at"] = 9 + len(parameters)
            tables.append(table)
            parameters += burn_parameters(0, number, burn["sigma_km_s"], burn["time_sigma_s"], has_jump=False)
        settings = dataclasses.replace(self.settings, parameters=tuple(parameters))
        self._burns = in_order(*tables)
        self.fit = BatchFit(
            settings, self._model, self.steps, self._start, self._burns, None, last_iteration, self._start_s
        )

    def _unknowns_of(self, number: int) -> Array:
        """Where a found burn's error and delay are among the unknowns."""
        first = len(self.settings.states) + _STATES_OF_A_BURN * number
        return self.fit.unknowns.columns[0, first : first + _STATES_OF_A_BURN]

    def found_burns(self) -> list[FoundBurn]:
        """Once the fit has ended."""
        search = self.fit.search
        values = self.fit.unknowns.prior_factor @ search.offset
        found = []
        for number, burn in enumerate(self.findings.burns):
            own = self._unknowns_of(number)
            factor = np.array(search.factor)[own]
            found.append(
                FoundBurn(burn["time_s"] + values[own[3]], burn["delta_v_km_s"] + values[own[:3]], factor @ factor.T)
            )
        return found

    def advance(
        self, done: int, count: int, recall: Recall, halt_on_alert: bool = False, predictions: Array = NO_PREDICTIONS
    ) -> Chunk:
        if self.fit.search.status == ITERATING:
            return Chunk(np.zeros(0, self.layout.dtype), iteration=self.iterate())
        n = len(self.layout.states)
        wide = len(self.fit.layout.states)
        own = np.zeros((len(predictions), 2 * wide + 1 + len(self.layout.channels), wide))
        chunk = self.fit.advance(done, count, recall, halt_on_alert, own)
        if len(predictions):
            predictions[:] = own[:, np.r_[:n, wide : wide + n, 2 * wide : own.shape[1]], :n]
        records = np.zeros(len(chunk.records), self.layout.dtype)
        for name in records.dtype.names or ():
            is_of_states = name in ("state", "covariance")
            records[name] = chunk.records[name][:, : records[name].shape[1]] if is_of_states else chunk.records[name]
        return chunk._replace(records=records)

    def iterate(self) -> dict[str, Any]:
        search = self.fit.search
        blocks = None
        if search.good_measured and not search.tries and not self.findings.is_over:
            blocks = self._look_ahead()
        entry = self.fit.iterate(blocks)
        if self.fit.search.status == CONVERGED and (action := self._look_back()):
            entry = entry | {"action": action}
        return entry | {"search": dataclasses.asdict(self.fit.search) | {"hunt": dataclasses.asdict(self.findings)}}

    def _equations(self, blocks: Iterable[Block]) -> Equations:
        return screened(equations_of(list(blocks), self.fit.unknowns, self.fit.measured))

    def _allowing_for_rivals(self, equations: Equations, good: int) -> Equations:
        """Without the passes that are known to be bad, and with any biases that are known to be there."""
        kept = np.ones(len(equations.residuals), bool)
        for burn in self.findings.burns:
            during = (np.abs(equations.times_s - burn["time_s"]) < _BURNING_S) & (equations.arcs <= good)
            kept &= ~(during & (np.abs(equations.residuals) > self.settings.gate_sigma))
        for rival in self.findings.rivals:
            if rival["cause"] == rivals.BAD_PASS:
                during = (equations.times_s >= rival["from_s"]) & (equations.times_s <= rival["to_s"])
                kept &= ~(during & (equations.links == rival["link"]))
        equations = equations.where(kept)
        if any(rival["cause"] == rivals.BIAS for rival in self.findings.rivals):
            return equations._replace(partials=np.column_stack([equations.partials, equations.bias_columns()]))
        return equations

    def _since_last_burn(self, measured: int) -> int:
        times_s = self.steps["time_s"][self.fit.measured[:measured]]
        burns_s = self._burns["time_s"][(self._burns["error_at"] > 0) & (self._burns["time_s"] < times_s[-1])]
        return int(np.count_nonzero(times_s > burns_s.max(initial=-np.inf)))

    def _look_ahead(self) -> list[Block] | None:
        """Change the arc or the burns, if the next arc would not fit. Else returns the pass that was made over it."""
        search = self.fit.search
        offset = np.array(search.offset)
        good = search.good_measured
        blocks = list(self.fit.blocks(search.offset, search.measured))
        ahead = self._equations(blocks)
        whole = None
        for _ in range(_MOST_JUDGEMENTS):
            allowed = self._allowing_for_rivals(ahead, good)
            fitted = longest_that_fits(allowed, offset, good, search.measured, self.findings.tolerance)
            if fitted == search.measured:
                break
            if fitted - good > max((_WORTH_FITTING - 1) * self._since_last_burn(good), 2):
                self.fit.search = on_new_arc(search, fitted, search.offset)
                return None
            whole = whole or self._whole_arc(search.offset, fitted)
            if self._judge(*whole, good, fitted):
                return None
        return blocks if whole is None else None

    def _whole_arc(self, offset: list[float], fitted: int) -> tuple[Equations, Candidates]:
        """The equations of all the data, and the times at which to try a burn, on the path of one point."""
        fit = self.fit
        equations = self._equations(fit.blocks(offset, len(fit.measured)))
        times_s = candidate_times_s(equations.times_s, self.steps["time_s"][fit.measured[fitted - 1]])
        model = own_model(self._model, fit.settings)
        path = Pass(fit.settings, model, blank_steps(times_s), self._burns, fit.unknowns, self._start_s)
        path.restart(np.array(offset))
        transitions = [block.maps[:, :6, :6] for block in path.blocks(len(times_s), with_maps=True)]
        inverses = np.linalg.inv(np.concatenate([np.zeros((0, 6, 6)), *transitions]))
        return equations, Candidates(times_s[: len(inverses)], inverses)

    def _judge(self, equations: Equations, candidates: Candidates, good: int, fitted: int) -> bool:
        """Act on what explains the data after an arc. Returns whether that is a burn, which is now in the fit."""
        findings = self.findings
        offset = np.array(self.fit.search.offset)
        equations = self._allowing_for_rivals(equations, good)
        verdict = None
        if len(candidates.times_s) and len(equations.residuals):
            prior_factor = self.fit.unknowns.prior_factor
            verdict = rivals.judge(equations, offset, prior_factor, candidates, fitted, findings.tolerance)
        has_room = len(findings.burns) < MOST_BURNS and len(self.fit.layout.states) + _STATES_OF_A_BURN <= MAX_STATES
        if verdict and verdict.burn and verdict.best.cause == rivals.BURN and has_room:
            self._add_burn(verdict.burn, verdict.measured)
            return True
        known = [(each["cause"], each["from_s"]) for each in findings.rivals]
        is_new = verdict is not None and (verdict.best.cause, verdict.best.from_s) not in known
        if verdict and is_new:
            burn_s = verdict.burn.time_s if verdict.burn and verdict.is_close else None
            findings.rivals.append(verdict.best._asdict() | {"or_burn_s": burn_s})
        if not (verdict and is_new and verdict.best.cause in (rivals.BIAS, rivals.BAD_PASS)):
            findings.tolerance *= 10
        return False

    def _add_burn(self, burn: Impulse, measured: int) -> None:
        search = self.fit.search
        size_km_s = max(float(np.linalg.norm(burn.delta_v_km_s)), burn.sigma_km_s)
        self.findings.burns.append(
            {
                "time_s": burn.time_s,
                "delta_v_km_s": burn.delta_v_km_s.tolist(),
                "sigma_km_s": _WIDE * size_km_s,
                "time_sigma_s": float(np.clip(_WIDE * burn.time_sigma_s, *_TIME_SIGMAS_S)),
            }
        )
        self._build_fit()
        at = int(self._unknowns_of(len(self.findings.burns) - 1)[0])
        offset = np.insert(search.offset, at, np.zeros(_STATES_OF_A_BURN)).tolist()
        before = int(np.searchsorted(self.steps["time_s"][self.fit.measured], burn.time_s))
        self._go_on_from(search, offset, measured, min(search.good_measured, before))

    def _go_on_from(self, search: Search, offset: list[float], measured: int, good: int) -> None:
        self.fit.search = Search(
            measured, offset, good, offset, search.iterations, waits_for_ambiguity=search.waits_for_ambiguity
        )

    def _look_back(self) -> str | None:
        """After the whole arc has converged: drop a burn, or find another. Returns the action, if there is any."""
        findings = self.findings
        search = self.fit.search
        total = len(self.fit.measured)
        gains = [
            each.delta_v_km_s @ np.linalg.solve(each.covariance[:3, :3], each.delta_v_km_s)
            for each in self.found_burns()
        ]
        if gains and min(gains) < rivals.LEAST_GAIN / 2:
            weakest = int(np.argmin(gains))
            offset = np.delete(search.offset, self._unknowns_of(weakest)).tolist()
            del findings.burns[weakest]
            findings.is_over = True  # or it might be found again
            self._build_fit()
            self._go_on_from(search, offset, total, search.good_measured)
            return "dropped a burn"
        if findings.is_over or not total:
            return None
        findings.tolerance = 1.0  # what was not explained may have come of a rough path
        equations, candidates = self._whole_arc(search.offset, total)
        for _ in range(_MOST_JUDGEMENTS):
            allowed = self._allowing_for_rivals(equations, total)
            fitted = longest_that_fits(allowed, np.array(search.offset), 1, total, findings.tolerance)
            if self._judge(equations, candidates, total, fitted):
                return "found a burn"
            if fitted == total:
                break
        findings.is_over = True
        return None
