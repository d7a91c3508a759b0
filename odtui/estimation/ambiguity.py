"""Ranges that are known only within a modulus. Until other data has placed the spacecraft, they would mislead."""

import numpy as np

from odtui.arrays import Array
from odtui.estimation.settings import FilterSettings
from odtui.tracking.channels import RANGE
from odtui.tracking.steps import are_excluded

AMBIGUOUS = 0.1  # of the modulus: with a wider σ, a range could be five σ off and wrap


def starts_ambiguous(settings: FilterSettings, steps: Array) -> bool:
    moduli_km = steps["modulus_km"][steps["modulus_km"] > 0]
    sigma_km = np.sqrt(np.diag(settings.initial_covariance)[:3].max())
    return bool((sigma_km > AMBIGUOUS * moduli_km).any())


def can_wait(steps: Array) -> bool:
    """Whether there are ranges with a modulus, and other values that can place the spacecraft without them."""
    if not steps["modulus_km"].any():
        return False
    others = without_ambiguous_ranges(steps)
    return bool((~np.isnan(others["values"]) & ~are_excluded(others)).any())


def without_ambiguous_ranges(steps: Array) -> Array:
    steps = steps.copy()
    steps["excluded"][steps["modulus_km"] > 0] |= 1 << RANGE
    return steps
