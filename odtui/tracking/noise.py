"""Random streams, one for each purpose so that changing one leaves the others alone; and simulated noise."""

import numpy as np

from odtui.arrays import Array

MEASUREMENT_NOISE, BIASES, INITIAL_ERROR, BURN_EXECUTION, VENTING, PARTICLES, STATION_KEEPING = range(7)


def stream(seed: int, purpose: int) -> np.random.Generator:
    return np.random.default_rng([seed, purpose])


def add_noise(steps: Array, seed: int, noise_sigma: Array, bias_sigma: Array, bias_kind: str) -> None:
    """Add white noise, and biases that are `constant` for a station, drawn `per_pass`, or `white`."""
    shape = (len(steps), noise_sigma.shape[1])
    errors = stream(seed, MEASUREMENT_NOISE).standard_normal(shape) * noise_sigma[steps["station"]]
    draw = np.maximum(steps["station"], 0).astype(int) if bias_kind == "constant" else np.arange(len(steps))
    if bias_kind == "per_pass":
        for station in np.unique(steps["station"]):  # each step takes the draw of its pass's first step
            own = steps["station"] == station
            draw[own] = np.maximum.accumulate(draw[own] * steps["new_pass"][own])
    biases = stream(seed, BIASES).standard_normal((draw.max() + 1, shape[1]))
    steps["values"][:, : shape[1]] += errors + biases[draw] * bias_sigma[steps["station"]]
