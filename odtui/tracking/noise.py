"""Random streams, one for each purpose so that changing one leaves the others alone; and simulated noise."""

import numpy as np

from odtui.arrays import Array
from odtui.tracking.angles import add_errors
from odtui.tracking.schedule import SimulatedTracking

MEASUREMENT_NOISE, BIASES, INITIAL_ERROR, BURN_EXECUTION, VENTING, PARTICLES, STATION_KEEPING, CUSTOM = range(8)


def stream(seed: int, purpose: int, spacecraft: int = 0) -> np.random.Generator:
    if spacecraft == 0:
        return np.random.default_rng([seed, purpose])
    return np.random.default_rng([seed, purpose, spacecraft])


class Noise:
    """White noise, and biases that are `constant` for a link, drawn `per_pass`, or `white`. All is drawn beforehand."""

    def __init__(self, tracking: SimulatedTracking, seed: int, steps: int) -> None:
        self._tracking = tracking
        self._done = 0
        links, channels = tracking.noise_sigma.shape
        self._white = stream(seed, MEASUREMENT_NOISE).standard_normal((steps, channels))
        self._biases = stream(seed, BIASES).standard_normal((max(steps, links), channels))
        self._pass_began = np.zeros(links, int)

    def add(self, steps: Array) -> None:
        """Add noise and biases to the values of the steps that come next."""
        tracking = self._tracking
        station = steps["station"]
        numbers = self._done + np.arange(len(steps))
        kinds = np.array(tracking.bias_kinds)
        draw = np.where((kinds == "constant")[station], np.maximum(station, 0), numbers)
        for link in np.flatnonzero(kinds == "per_pass"):  # each step takes the draw of its pass's first step
            own = station % len(kinds) == link  # no link, which is −1, is the last
            if own.any():
                began = np.where(steps["new_pass"][own], numbers[own], self._pass_began[link])
                draw[own] = np.maximum.accumulate(began)
                self._pass_began[link] = draw[own][-1]
        white = self._white[numbers] * tracking.noise_sigma[station]
        errors = white + self._biases[draw] * tracking.bias_sigma[station]
        add_errors(steps, errors)
        self._done += len(steps)
