"""The residuals of the a priori path and their σ, which a batch records as its innovations."""

import numpy as np

from odtui.arrays import Array
from odtui.estimation.batch.arc import Pass, Unknowns

_STRETCH_STEPS = 8  # some milliseconds, where the field has high degrees


class PriorPath:
    """Needs nothing of the fit, so another thread may follow it while the fit iterates."""

    def __init__(self, path: Pass, unknowns: Unknowns, steps: int, channels: int) -> None:
        self._path = path
        self._prior_factor = unknowns.prior_factor
        self._innovations, self._sigmas = np.full((2, steps, channels), np.inf)  # as they stay past a failure
        path.restart(np.zeros(unknowns.count))

    def go_on(self) -> bool:
        """Follow the path a little further. Returns whether any of it is left."""
        steps = len(self._innovations)
        self._follow(min(self._path.done + _STRETCH_STEPS, steps))
        return self._path.done < steps and not self._path.failure

    def innovations(self, start: int, stop: int) -> tuple[Array, Array]:
        """Those of some steps, and their σ."""
        self._follow(stop)
        return self._innovations[start:stop], self._sigmas[start:stop]

    def _follow(self, stop: int) -> None:
        for block in self._path.blocks(stop):
            own = slice(self._path.done - len(block.steps), self._path.done)
            spread = block.partials @ self._prior_factor[block.columns]
            self._innovations[own] = block.residuals
            self._sigmas[own] = np.sqrt(np.einsum("kij,kij->ki", spread, spread) + block.sigmas**2)
