"""From planned dynamics to force models and tables of burns. Importing this imports Numba."""

import numpy as np

from odtui.arrays import Array
from odtui.building.problem import Dataset, Dynamics, FilterPlan, Truth
from odtui.dynamics.burns import BURN, in_order
from odtui.dynamics.ephemeris import Span
from odtui.dynamics.forces.accelerations import Model
from odtui.dynamics.forces.model import (
    FILTER_TOLERANCE,
    TRUTH_TOLERANCE,
    build_model,
    with_custom_forces,
    with_spacecraft,
)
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
    return np.array([(*burn, block) for burn in dynamics.burns], BURN)


def joint_model(
    plan: FilterPlan, dataset: Dataset, tolerance: float = FILTER_TOLERANCE, duration_s: float | None = None
) -> tuple[Model, Array]:
    """The model and the announced burns of all the spacecraft whose states a filter carries."""
    model = force_model(plan.dynamics, dataset, tolerance, duration_s)
    burns = [burn_table(plan.dynamics)]
    for (dynamics, _), companion in zip(plan.companions, plan.settings.companions, strict=True):
        if not companion.is_known:
            model = with_spacecraft(model, dynamics.forces, dynamics.area_to_mass_m2_kg, dynamics.reflectivity)
            burns.append(burn_table(dynamics, len(burns)))
    return model, in_order(*burns)


def true_burns(truth: Truth, dataset: Dataset, seed: int, spacecraft: int = 0) -> Array:
    """The planned burns as they were executed, and any venting."""
    burns = burn_table(truth.dynamics)
    draws = noise.stream(seed, noise.BURN_EXECUTION, spacecraft).standard_normal((len(burns), 3))
    burns["delta_v_km_s"] += draws * burns["sigma_km_s"][:, None]
    vents = []
    if truth.venting_interval_s:
        random = noise.stream(seed, noise.VENTING, spacecraft)
        time_s = 0.0
        while (time_s := time_s + random.exponential(truth.venting_interval_s)) < dataset.duration_s:
            vents.append((time_s, random.standard_normal(3) * truth.venting_sigma_km_s, 0.0, False, 0))
    return in_order(burns, np.array(vents, BURN))


def predicted_values(dynamics: Dynamics, dataset: Dataset, steps: Array) -> Array:
    """What these steps would measure of the initial state, propagated."""
    model = force_model(dynamics, dataset)
    steps = steps.copy()
    propagate_truth(model, np.array(dataset.start), steps, burn_table(dynamics))
    return computed_values(model, steps)
