"""A sparse Bayesian choice among the columns of a linear regression with unit noise.

Each chosen weight has a Gaussian prior as wide as the weight is large, so no column needs a scale of its own.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from odtui.arrays import Array

_WIDEST_PRIOR = 1e12  # in units of a lone column's σ: it only keeps equal columns apart

Subset = tuple[int, ...]


class Fit(NamedTuple):
    subset: Subset
    weights: Array
    sigmas: Array
    log_evidence: float  # less the price of the columns


def _triangle(matrices: Array) -> Array:
    return np.asarray(np.linalg.qr(matrices, mode="r"))


class Regression:
    def __init__(self, columns: Array, target: Array, prices_nats: Array) -> None:
        """Only the triangle of a QR is kept. Normal equations would lose the digits of a weight known to 1e-7."""
        self._prices_nats = prices_nats
        norms = np.linalg.norm(columns, axis=0)
        self._scale = np.where(norms > 0, norms, 1.0)
        self._triangle = _triangle(np.column_stack([columns / self._scale, target]))

    def _triangles(self, subsets: Array, priors: Array) -> Array:
        """For each subset, the triangle of its columns and the target, with a row for each prior."""
        count, size = subsets.shape
        chosen = self._triangle[:, np.column_stack([subsets, np.full(count, -1)])].transpose(1, 0, 2)
        return _triangle(np.concatenate([chosen, np.eye(size, size + 1) / priors[:, :, None]], axis=1))

    def fits(self, subsets: Sequence[Subset]) -> list[Fit]:
        """Of subsets of one size."""
        indices = np.array(subsets, int)
        loose = self._triangles(indices, np.full(indices.shape, _WIDEST_PRIOR))
        priors = np.maximum(np.abs(np.linalg.solve(loose[:, :-1, :-1], loose[:, :-1, -1:])[:, :, 0]), 1.0)
        triangles = self._triangles(indices, priors)
        factors = np.linalg.inv(triangles[:, :-1, :-1])
        weights = (factors @ triangles[:, :-1, -1:])[:, :, 0] / self._scale[indices]
        sigmas = np.linalg.norm(factors, axis=2) / self._scale[indices]
        narrowing = np.log(np.abs(np.diagonal(triangles, axis1=1, axis2=2)[:, :-1]) * priors)
        evidences = -(triangles[:, -1, -1] ** 2) / 2 - (narrowing + self._prices_nats[indices]).sum(axis=1)
        return [Fit(*each) for each in zip(subsets, weights, sigmas, evidences.tolist(), strict=True)]

    def fit(self, subset: Subset) -> Fit:
        return self.fits([subset])[0]

    def _neighbours(self, subset: Subset, most: int) -> list[list[Subset]]:
        """The subsets that dropping, swapping or adding one column gives, by size."""
        others = [column for column in range(len(self._scale)) if column not in subset]
        dropped = [subset[:i] + subset[i + 1 :] for i in range(len(subset))]
        swapped = [(*rest, other) for rest in dropped for other in others]
        added = [(*subset, other) for other in others] if len(subset) < most else []
        return [group for group in (dropped, swapped, added) if group]

    def choose(self, most: int) -> Fit:
        """Climb from no column at all, by the best single change each time."""
        best = self.fit(())
        while True:
            fits = [fit for group in self._neighbours(best.subset, most) for fit in self.fits(group)]
            better = max(fits, key=lambda fit: fit.log_evidence, default=best)
            if not better.log_evidence > best.log_evidence + 1e-6:
                return best
            best = better
