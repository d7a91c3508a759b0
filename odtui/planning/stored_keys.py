"""What later packages ask of a stored filter's keys, and the changes that make a branch's."""

from typing import Any

from odtui.planning.filters import validate_filter
from odtui.planning.plugins import require_for_filter
from odtui.scenario.dotted_keys import set_key
from odtui.scenario.estimation import Filter
from odtui.scenario.fields import LOADED_PLUGINS, amended
from odtui.scenario.schema import Scenario
from odtui.scenario.validation import validate
from odtui.tracking.channels import OBSERVABLES


def tunable_values(scenario: Scenario, name: str, given: dict[str, Any], channels: tuple[str, ...]) -> dict[str, Any]:
    """The keys that are most often retuned, with their values in force."""
    keys = validate_filter(name, given)
    noise = keys.process_noise
    assumed = amended(scenario.tracking.noise, keys.measurement_sigma)
    noise_keys = (
        ["position_m", "velocity_mm_s"] if noise.position_m or noise.velocity_mm_s else ["acceleration_psd_km2_s3"]
    )
    sigma_keys = [OBSERVABLES[channel].sigma_key for channel in channels]
    return {
        "kind": keys.kind,
        **{f"process_noise.{key}": getattr(noise, key) for key in noise_keys},
        **{f"measurement_sigma.{key}": getattr(assumed, key) for key in sigma_keys},
        "gate_sigma": keys.gate_sigma,
        "adaptive": keys.adaptive,
    }


def changed_keys(given: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """A filter's keys, with changes by dotted name."""
    for key, value in changes.items():
        given, _ = set_key(given, {}, key, value, "other keys")
    return given


def check_branch(given: dict[str, Any]) -> None:
    """Raise if a branch's keys name code that is not loaded."""
    require_for_filter("branch", validate(Filter, given, {}, "branch", LOADED_PLUGINS).given())


def area_to_mass_m2_kg(scenario: Scenario, name: str, given: dict[str, Any]) -> float:
    """Of the first spacecraft, as a filter has it."""
    craft = amended(scenario.spacecraft, validate_filter(name, given).spacecraft)
    return craft.area_m2 / craft.mass_kg


def asks_for_smoothing(given: dict[str, Any]) -> bool:
    return bool(given.get("smooth"))


def considered_parameters(given: dict[str, Any]) -> list[str]:
    return list(given.get("consider", []))
