"""Records of several spacecraft, rearranged so that a companion stands first. All that reads records then serves it."""

import math
from dataclasses import replace

import numpy as np

from odtui.arrays import Array
from odtui.estimation import record
from odtui.estimation.record import Layout

_OF_THE_FIRST_ALONE = {"heaviest", "planned_km_s", "delta_v_km_s", "from_reference_km", "left_orbit"}


def orbits(records: Array, layout: Layout) -> Array:
    """Every spacecraft's estimate, by step. That of a known orbit is the orbit."""
    starts = map(layout.orbit_at, range(1 + len(layout.companions)))
    return np.stack(
        [
            records["companion_truth"][..., spacecraft - 1, :] if at is None else records["state"][..., at : at + 6]
            for spacecraft, at in enumerate(starts)
        ],
        axis=-2,
    )


def _order(layout: Layout, spacecraft: int) -> Array:
    """The order of the states, with this spacecraft's block and the first exchanged."""
    order = np.arange(len(layout.states))
    if at := layout.orbit_at(spacecraft):
        size = layout.blocks[1]
        order[:size] = at + np.arange(size)
        order[at : at + size] = np.arange(size)
    return order


def exchanged_layout(layout: Layout, spacecraft: int, first_name: str) -> Layout:
    states = list(layout.states)
    companions = list(layout.companions)
    if at := layout.orbit_at(spacecraft):
        states[at : at + layout.blocks[1]] = (f"{first_name} {name}" for name in states[: layout.blocks[1]])
    companions[spacecraft - 1] = first_name
    return replace(layout, states=tuple(states), companions=tuple(companions))


def _factors(covariances: Array) -> Array:
    """Cholesky factors, with NaN from where one fails."""
    factors = np.zeros_like(covariances)
    for j in range(covariances.shape[1]):
        column = covariances[:, j:, j] - np.einsum("kij,kj->ki", factors[:, j:, :j], factors[:, j, :j])
        factors[:, j:, j] = column / np.sqrt(column[:, :1])
    return factors


def exchanged(records: Array, layout: Layout, spacecraft: int, with_eigenvalues: bool = True) -> Array:
    """The records with a companion's states, truth and checks in the first's place. A known orbit has no σ."""
    order = _order(layout, spacecraft)
    found = records.copy()
    rows, columns = (order[each] for each in np.tril_indices(len(order)))
    high = np.maximum(rows, columns)
    low = np.minimum(rows, columns)
    found["state"] = records["state"][:, order]
    found["covariance"] = records["covariance"][:, high * (high + 1) // 2 + low]
    found["truth"] = records["companion_truth"][:, spacecraft - 1]
    found["companion_truth"][:, spacecraft - 1] = records["truth"]
    if layout.orbit_at(spacecraft) is None:
        found["state"][:, :6] = found["truth"]
        found["covariance"][:, low < 6] = 0.0
    for name in _OF_THE_FIRST_ALONE.intersection(records.dtype.names or ()):
        found[name] = 0.0
    with np.errstate(all="ignore"):
        factors = _factors(record.covariances(found, 6))
        error = found["state"][:, :6] - found["truth"]
        for i in range(6):
            error[:, i] = (error[:, i] - np.einsum("kj,kj->k", factors[:, i, :i], error[:, :i])) / factors[:, i, i]
        found["nees"] = np.square(error).sum(axis=1)
        found["eigenvalues"] = np.nan
        found["entropy"] = 3 * math.log(2 * math.pi * math.e) + np.log(factors[:, range(6), range(6)]).sum(axis=1)
    if with_eigenvalues and (definite := np.isfinite(factors).all(axis=(1, 2))).any():
        found["eigenvalues"][definite] = np.linalg.svd(factors[definite], compute_uv=False)[:, ::-1] ** 2
    return found
