"""From planned dynamics to force models and tables of burns. Importing this imports Numba."""

import numpy as np

from odtui.arrays import Array
from odtui.building.problem import Dataset, Dynamics, FilterPlan, Truth
from odtui.dynamics.burns import BURN, delayed_s, impulses, in_order
from odtui.dynamics.ephemeris import Span
from odtui.dynamics.forces.accelerations import Model, with_thrusts
from odtui.dynamics.forces.model import (
    FILTER_TOLERANCE,
    TRUTH_TOLERANCE,
    build_model,
    with_custom_forces,
    with_spacecraft,
)
from odtui.estimation.parameters import OfBurn
from odtui.estimation.settings import FilterSettings
from odtui.plugins import registry
from odtui.tracking import noise
from odtui.tracking.trajectory import computed_values, propagate_truth


def _model(dynamics: Dynamics, span: Span, tolerance: float) -> Model:
    model = build_model(dynamics.forces, span, dynamics.area_to_mass_m2_kg, dynamics.reflectivity, tolerance)
    if not dynamics.forces.custom:
        return model
    from odtui.plugins.forces import address_of

    forces = [registry.find(registry.FORCE, name) for name in dynamics.forces.custom]
    return with_custom_forces(model, [address_of(force) for force in forces])


def force_model(
    dynamics: Dynamics, dataset: Dataset, tolerance: float = FILTER_TOLERANCE, duration_s: float | None = None
) -> Model:
    span = Span(dataset.epoch_et_s, dataset.duration_s if duration_s is None else duration_s, dynamics.kernels)
    return _model(dynamics, span, tolerance)._replace(ramps=np.array(dataset.ramps, float).reshape(-1, 3))


def true_model(dynamics: Dynamics, span: Span) -> Model:
    return _model(dynamics, span, TRUTH_TOLERANCE)


def burn_table(dynamics: Dynamics, block: int = 0) -> Array:
    table = np.zeros(len(dynamics.burns), BURN)
    table["block"] = block
    for row, burn in zip(table, dynamics.burns, strict=True):
        for name in ("time_s", "duration_s", "delta_v_km_s", "vnb", "error_km_s", "sigma_km_s", "time_sigma_s"):
            row[name] = getattr(burn, name)
    return table


def _estimated_burns(dynamics: Dynamics, settings: FilterSettings, spacecraft: int, block: int) -> Array:
    """A spacecraft's table, with the states of each burn that is solved for. Its error is then no noise."""
    table = burn_table(dynamics, block)
    for state, parameter in reversed(list(enumerate(settings.parameters, start=6))):
        effect = parameter.effect
        if isinstance(effect, OfBurn) and effect.spacecraft == spacecraft:
            table[f"{effect.part}_at"][effect.burn] = state
    table["sigma_km_s"][table["error_at"] > 0] = 0.0
    return table


def joint_model(
    plan: FilterPlan, dataset: Dataset, tolerance: float = FILTER_TOLERANCE, duration_s: float | None = None
) -> tuple[Model, Array]:
    """The model and the announced burns of all the spacecraft whose states a filter carries."""
    model = force_model(plan.dynamics, dataset, tolerance, duration_s)
    burns = [_estimated_burns(plan.dynamics, plan.settings, 0, 0)]
    for spacecraft, (dynamics, _) in enumerate(plan.companions, start=1):
        if not plan.settings.companions[spacecraft - 1].is_known:
            model = with_spacecraft(model, dynamics.forces, dynamics.area_to_mass_m2_kg, dynamics.reflectivity)
            burns.append(_estimated_burns(dynamics, plan.settings, spacecraft, len(burns)))
    return model, in_order(*burns)


def true_burns(truth: Truth, dataset: Dataset, seed: int, spacecraft: int = 0) -> Array:
    """The planned burns as they were executed, and any venting."""
    burns = burn_table(truth.dynamics)
    random = noise.stream(seed, noise.BURN_EXECUTION, spacecraft)
    burns["delta_v_km_s"] += random.standard_normal((len(burns), 3)) * burns["sigma_km_s"][:, None]
    delays_s = random.standard_normal(len(burns)) * burns["time_sigma_s"]
    burns["time_s"] = delayed_s(burns["time_s"], delays_s)
    vents_s = []
    vents_km_s = []
    if truth.venting_interval_s:
        random = noise.stream(seed, noise.VENTING, spacecraft)
        time_s = 0.0
        while (time_s := time_s + random.exponential(truth.venting_interval_s)) < dataset.duration_s:
            vents_s.append(time_s)
            vents_km_s.append(random.standard_normal(3) * truth.venting_sigma_km_s)
    return in_order(burns, impulses(np.array(vents_s), np.array(vents_km_s)))


def predicted_values(dynamics: Dynamics, dataset: Dataset, steps: Array) -> Array:
    """What these steps would measure of the initial state, propagated."""
    model = force_model(dynamics, dataset)
    steps = steps.copy()
    propagate_truth(model, np.array(dataset.start), steps, burn_table(dynamics))
    return computed_values(with_thrusts(model, burn_table(dynamics)), steps)
