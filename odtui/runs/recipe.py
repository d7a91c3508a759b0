"""From a filter's scenario keys to an estimator that is ready to run."""

from dataclasses import replace
from typing import Any

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.burns import BURN
from odtui.dynamics.constants import LIGHT_KM_S
from odtui.dynamics.forces import Model
from odtui.dynamics.model import FILTER_TOLERANCE, build_model
from odtui.dynamics.settings import PRESETS, ForceSet
from odtui.dynamics.sky import Span
from odtui.estimation.design import CARRIER_STATE, Design, Switching
from odtui.estimation.estimator import Estimator
from odtui.estimation.lineage import Lineage
from odtui.estimation.record import EKF
from odtui.runs.dataset import Dataset
from odtui.runs.designs import amended, burn_time_s, filter_settings, make_design
from odtui.scenario.schema import Scenario
from odtui.scenario.world import ForceKeys, Spacecraft
from odtui.tracking import noise
from odtui.tracking.steps import FREQUENCY, blank_steps
from odtui.tracking.survey import exact_values, propagate


def scenario_model(
    scenario: Scenario, dataset: Dataset, forces: ForceSet, craft: Spacecraft, tolerance: float
) -> Model:
    span = Span(dataset.epoch_et_s, dataset.duration_s, tuple(scenario.kernels or ()))
    return build_model(forces, span, craft.area_m2 / craft.mass_kg, craft.reflectivity, tolerance)


def planned_burns(scenario: Scenario, epoch_et_s: float, announced_only: bool) -> Array:
    burns = []
    for burn in scenario.burns:
        if burn.announced or not announced_only:
            delta_v = np.array(burn.delta_v_m_s) * 1e-3
            sigma = np.hypot(burn.error_mm_s * 1e-6, np.linalg.norm(delta_v) * burn.error_percent / 100)
            burns.append((burn_time_s(burn, epoch_et_s), delta_v, sigma, burn.axes == "vnb"))
    return np.array(sorted(burns, key=lambda burn: burn[0]), BURN)


def predicted_values(scenario: Scenario, dataset: Dataset, steps: Array) -> Array:
    """What these steps would measure of the initial state, flown under the standard forces."""
    model = scenario_model(scenario, dataset, PRESETS["standard"], scenario.spacecraft, FILTER_TOLERANCE)
    steps = steps.copy()
    propagate(model, np.array(dataset.start), steps, planned_burns(scenario, dataset.epoch_et_s, announced_only=True))
    return exact_values(model, steps)


class Recipe:
    """The part of an estimator that the seed does not change."""

    def __init__(self, scenario: Scenario, dataset: Dataset, name: str, keys: dict[str, Any]) -> None:
        self.settings = settings = filter_settings(name, keys)
        self.design = make_design(scenario, dataset, name, keys)
        forces, craft = (
            (settings.forces or ForceKeys()).resolve("standard"),
            amended(scenario.spacecraft, settings.spacecraft),
        )
        self.model = scenario_model(scenario, dataset, forces, craft, FILTER_TOLERANCE)
        self.burns = planned_burns(scenario, dataset.epoch_et_s, announced_only=True)
        if "frequency" in dataset.channels:
            first = dataset.steps[~np.isnan(dataset.steps["values"][:, FREQUENCY])][:1]
            rate = predicted_values(scenario, dataset, first)[0, FREQUENCY]
            carrier = float(first["values"][0, FREQUENCY] / (1 - rate / LIGHT_KM_S))
            parameters = (replace(p, value=carrier) if p.role == CARRIER_STATE else p for p in self.design.parameters)
            self.design = replace(self.design, parameters=tuple(parameters))

    def estimator(self, steps: Array, start: list[float], seed: int, solve_all: bool = False) -> Estimator:
        """`solve_all` solves for the considered parameters too, which a smoother needs."""
        design, state = self.design, np.array(start)
        if self.settings.initial_error == "sampled":
            draw = noise.stream(seed, noise.INITIAL_ERROR).standard_normal(6)
            state += np.linalg.cholesky(design.initial_covariance[:6, :6]) @ draw
        design = replace(design, switching=self._calibrated(design, steps, state))
        if solve_all:
            design = replace(design, parameters=tuple(replace(p, considered=False) for p in design.parameters))
        return Estimator(design, self.model, steps, state, self.burns)

    def lineage(self, dataset: Dataset, seed: int, solve_all: bool = False) -> Lineage:
        """With these settings from the first step to the last."""
        return Lineage(((0, self.estimator(dataset.steps, dataset.start, seed, solve_all)),))

    def _calibrated(self, design: Design, steps: Array, state: Array) -> Switching:
        """Turn percentiles into entropies, from a plain pass of the EKF."""
        switch, switching = self.settings.switch, design.switching
        if not (switch and switch.calibrated):
            return switching
        plain = Estimator(replace(design, stable=EKF, switching=Switching()), self.model, steps, state, self.burns)
        entropy = np.concatenate([chunk.records["entropy"].copy() for chunk in Lineage(((0, plain),)).chunks()])
        entropy = entropy[np.isfinite(entropy)] if np.isfinite(entropy).any() else np.zeros(1)
        enter, leave = (
            replace(side, value=float(np.percentile(entropy, side.value))) if keys.is_percentile else side
            for keys, side in ((switch.enter, switching.enter), (switch.leave, switching.leave))
        )
        return replace(switching, enter=enter, leave=leave)


def compile_engine() -> None:
    """Compile or load every entry point, so that no filter's clock counts it."""
    model, steps = build_model(ForceSet(), Span(0.0, 0.0), 0.0, 0.0, FILTER_TOLERANCE), blank_steps(np.zeros(1))
    state = np.full(6, 1e4)
    propagate(model, state, steps)
    Lineage(((0, Estimator(Design(1.0, 1.0, (), ()), model, steps, state)),)).records()
