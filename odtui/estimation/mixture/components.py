"""A weighted sum of Gaussians, and the ways of making another with the same mean and covariance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from odtui.arrays import Array
from odtui.estimation import record

# Three components of half the σ, with these weights and offsets, match a Gaussian's moments up to the fifth.
_NARROWING = 0.5
_SPLIT_WEIGHTS = np.array([1, 4, 1]) / 6
_SPLIT_OFFSETS = np.array([-1, 0, 1]) * math.sqrt(3 * (1 - _NARROWING**2))


@dataclass(frozen=True)
class Components:
    records: Array
    weights: Array  # which sum to 1

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def effective_size(self) -> float:
        return float(1 / np.square(self.weights).sum())

    @cached_property
    def merged(self) -> "Components":
        """The one Gaussian of the same mean and covariance, in the record of the heaviest component."""
        merged = self.records[[self.weights.argmax()]]
        offsets = self.records["state"] - merged["state"]
        mean = (self.weights[:, None] * offsets).sum(axis=0)
        spread = np.einsum("k,ki,kj->ij", self.weights, offsets - mean, offsets - mean)
        merged["state"] += mean
        merged["covariance"] = (self.weights[:, None] * self.records["covariance"]).sum(axis=0) + record.pack(spread)
        return Components(merged, np.ones(1))

    def pruned(self, least_weight: float) -> "Components":
        """The components that weigh at least `least_weight`. The heaviest is always kept."""
        kept = self.weights >= min(least_weight, self.weights.max())
        if kept.all():
            return self
        return Components(self.records[kept], self.weights[kept] / self.weights[kept].sum())

    def split(self, chosen: Array, blocks: Sequence[int] = (0,)) -> "Components":
        """Split each of the chosen into three, along the longest axis of a position and all that goes with it.

        `blocks` are where the orbits begin. The one that is widest, as seen from the Moon, is taken.
        """
        parents = self.records[chosen]
        covariances = record.covariances(self.records[chosen])
        positions = np.add.outer(blocks, np.arange(3))
        distances_squared = np.square(parents["state"][:, positions]).sum(axis=2)
        widths = record.variances(parents)[:, positions].sum(axis=2) / distances_squared
        widest = positions[widths.argmax(axis=1)]
        columns = np.take_along_axis(covariances, widest[:, None], axis=2)
        variances, axes = np.linalg.eigh(np.take_along_axis(columns, widest[:, :, None], axis=1))
        along = np.einsum("kij,kj->ki", columns, axes[:, :, -1]) / np.sqrt(variances[:, -1:])
        parents["covariance"] -= (1 - _NARROWING**2) * record.pack(along[:, :, None] * along[:, None])
        children = np.repeat(parents, 3)
        children["state"] += (along[:, None] * _SPLIT_OFFSETS[:, None]).reshape(len(children), -1)
        children["entropy"] += math.log(_NARROWING)
        return Components(
            np.concatenate([np.delete(self.records, chosen), children]),
            np.append(np.delete(self.weights, chosen), np.outer(self.weights[chosen], _SPLIT_WEIGHTS)),
        )

    def resampled(self, count: int, random: np.random.Generator) -> "Components":
        """Draw particles of equal weight, each with a Gaussian kernel of Silverman's bandwidth.

        They are drawn in the first orbit, which the other states follow by regression. The cloud is then shifted
        and shrunk so that, with its kernels, it has exactly the mean and the covariance that it had.
        """
        merged = self.merged.records
        bandwidth = (4 / (8 * count)) ** (1 / 10)  # in six dimensions
        factor = np.linalg.cholesky(record.covariances(merged)[0])[:, :6]
        places = (random.random() + np.arange(count)) / count
        parents = self.records[np.minimum(np.searchsorted(np.cumsum(self.weights), places), len(self) - 1)]
        kernels = np.linalg.cholesky(record.covariances(parents, 6))
        offsets = parents["state"][:, :6] - merged["state"][:, :6]
        drawn = offsets + np.matvec(kernels, random.standard_normal((count, 6)))
        drawn = np.linalg.solve(factor[:6], (drawn - drawn.mean(axis=0)).T)
        drawn = np.linalg.solve(np.linalg.cholesky(drawn @ drawn.T / count), drawn)
        particles = np.repeat(merged, count)
        particles["state"] += math.sqrt(1 - bandwidth**2) * (factor @ drawn).T
        particles["covariance"] -= (1 - bandwidth**2) * record.pack(factor @ factor.T)
        return Components(particles, np.full(count, 1 / count))
