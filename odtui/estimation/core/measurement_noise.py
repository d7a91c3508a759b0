"""R, the covariance of the measurement noise."""

from odtui.arrays import Struct
from odtui.compiled.jit import compiled
from odtui.tracking.observables import stated_sigma


@compiled
def measurement_sigma(settings: Struct, step: Struct, channel: int) -> float:
    """The noise that the estimator assumes of one scalar."""
    stated = stated_sigma(step, channel)
    return stated if stated else settings.measurement_sigma[step.station, channel]


@compiled
def build_measurement_noise(settings: Struct, step: Struct, update: Struct) -> None:
    """The lower triangle of R: independent noise on each scalar, and what sigma points show that H misses."""
    for i in range(update.count):
        for j in range(i + 1):
            update.measurement_noise[i, j] = update.linearisation.error_covariance[i, j]
        update.measurement_noise[i, i] += measurement_sigma(settings, step, update.channel[i]) ** 2
