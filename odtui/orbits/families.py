"""Families of periodic orbits, by differential correction and pseudo-arclength continuation.

Every orbit here crosses the x–z plane at right angles twice. So a member is a point (x, z, vy) at one crossing from
which vx and vz are 0 at the next.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from odtui.arrays import Array
from odtui.dynamics.constants import CR3BP_LENGTH_KM, CR3BP_TIME_S, DAY_S, MOON_RADIUS_KM
from odtui.orbits.cache import cached
from odtui.orbits.names import OrbitError, OrbitName
from odtui.orbits.three_body import MOON, Crossing, jacobi, next_crossing, rates_of, states_at

QUANTITIES = ("period_days", "perilune_km", "jacobi")
_FREE = [0, 2, 4]  # of a state: x, z and vy
_TARGETS = [3, 5]  # of a state: vx and vz
_POINT_Z = 1  # of a point
_MIRROR = np.diag([1.0, -1, 1, -1, 1, -1])  # in the x–z plane, with time reversed
_LONGEST_STEP = 0.02
_LEAST_PERILUNE_KM = 300.0  # beyond which a family runs into the Moon's centre


class _Seed(NamedTuple):
    point: tuple[float, float, float]  # near a small member
    outwards: tuple[float, float, float]  # the way in which the family grows
    last: float  # how far along that it is followed


_SEEDS = {
    "l1_north_halo": _Seed((0.8234, 1e-3, 0.1263), (0, 1, 0), 0.3),
    "l2_south_halo": _Seed((1.1809, -1e-3, -0.1559), (0, -1, 0), 0.3),
    "l1_lyapunov": _Seed((0.8364, 0, 0.0043), (-1, 0, 0), -0.41),
    "l2_lyapunov": _Seed((1.1562, 0, -0.0028), (1, 0, 0), 1.6),
    "dro": _Seed((0.9839, 0, 1.7580), (-1, 0, 0), -0.1),
}
_MIRRORED = {"l1_south_halo": "l1_north_halo", "l2_north_halo": "l2_south_halo"}


@dataclass(frozen=True)
class Orbit:
    state: Array  # at phase 0: the crossing that is farther from the Moon
    period: float
    perilune_km: float
    multiplier: float  # the size of the monodromy matrix's largest eigenvalue

    @property
    def period_days(self) -> float:
        return self.period * CR3BP_TIME_S / DAY_S

    @property
    def jacobi(self) -> float:
        return jacobi(self.state)

    @property
    def stability(self) -> float:
        return (self.multiplier + 1 / self.multiplier) / 2

    @property
    def apolune_km(self) -> float:
        return CR3BP_LENGTH_KM * float(np.linalg.norm(self.path(np.linspace(0, 0.5, 501))[:, :3] - MOON, axis=1).max())

    @property
    def can_be_flown(self) -> bool:
        return self.perilune_km > MOON_RADIUS_KM

    def path(self, phases: Array) -> Array:
        """States at rising phases, from 0 to 1. The second half mirrors the first, which keeps its digits."""
        late = phases > 0.5
        back = states_at(self.state, (1 - phases[late][::-1]) * self.period).reshape(-1, 6)[::-1] @ _MIRROR
        return np.concatenate([states_at(self.state, phases[~late] * self.period).reshape(-1, 6), back])

    def __str__(self) -> str:
        return f"period_days {self.period_days:.6g}, perilune_km {self.perilune_km:.6g}, jacobi {self.jacobi:.7g}"


def _state(point: Array) -> Array:
    state = np.zeros(6)
    state[_FREE] = point
    return state


def _is_planar(point: Array) -> bool:
    return point[_POINT_Z] == 0


def _slopes(crossing: Crossing, planar: bool) -> Array:
    """The slopes of vx and vz at the next crossing, by the point. A planar orbit has z itself in place of vz."""
    rates = rates_of(0.0, crossing.state)
    transition = crossing.transition[:, _FREE]
    slopes = transition[_TARGETS] - np.outer(rates[_TARGETS], transition[1]) / rates[1]
    if planar:
        slopes[0, _POINT_Z] = 0.0
        slopes[1] = [0, 1, 0]
    return slopes


def _corrected(point: Array, normal: Array) -> tuple[Array, Crossing] | None:
    """The member in the plane through a point, by Newton's method. Round-off may keep a small change from shrinking."""
    last_size = np.inf
    for _ in range(10):
        if not (crossing := next_crossing(_state(point))):
            return None
        equations = np.vstack([_slopes(crossing, _is_planar(point)), normal])
        change = np.linalg.solve(equations, [*-crossing.state[_TARGETS], 0])
        if _is_planar(point):
            change[_POINT_Z] = 0.0
        size = np.abs(change).max()
        if size < 1e-12 or last_size / 2 < size < 1e-9:
            return point + change, crossing
        if size > _LONGEST_STEP:
            return None
        point = point + change
        last_size = size
    return None


def _orbit(point: Array, crossing: Crossing) -> Orbit:
    ends = [_state(point), _state(crossing.state[_FREE])]
    near, far = sorted(ends, key=lambda state: np.linalg.norm(state[:3] - MOON))
    monodromy = _MIRROR @ np.linalg.solve(crossing.transition, _MIRROR @ crossing.transition)
    # One of its pairs λ and 1/λ is 1 and 1, which an eigensolver would blur. Traces give λ + 1/λ of the other two.
    total = np.trace(monodromy) - 2
    squares = np.trace(monodromy @ monodromy) + 2
    sums = np.roots([1, -total, (total**2 - squares) / 2])
    multiplier = max(float(np.abs(np.roots([1, -each, 1])).max()) for each in sums)
    return Orbit(far, 2 * crossing.time, CR3BP_LENGTH_KM * float(np.linalg.norm(near[:3] - MOON)), multiplier)


def _continued(seed: _Seed) -> Iterator[list[float]]:
    """The rows of a family's table, from its seed outwards."""
    point = np.array(seed.point)
    tangent = np.array(seed.outwards, float)
    step = 0.0
    while point @ seed.outwards < seed.last:
        if not (found := _corrected(point + step * tangent, tangent)):
            step /= 2
            if step < 1e-6:
                return
            continue
        point, crossing = found
        orbit = _orbit(point, crossing)
        yield [*point, *(getattr(orbit, name) for name in QUANTITIES)]
        if orbit.perilune_km < _LEAST_PERILUNE_KM:
            return
        onwards = np.cross(*_slopes(crossing, _is_planar(point)))
        tangent = onwards * np.sign(onwards @ tangent) / np.linalg.norm(onwards)
        longest = _LONGEST_STEP if _is_planar(point) else _LONGEST_STEP / 5
        step = min(max(1.5 * step, 1e-3), longest)


@functools.cache
def family_table(family: str) -> Array:
    """A row for each member computed: its point, and then its QUANTITIES."""
    if family in _MIRRORED:
        table = family_table(_MIRRORED[family]).copy()
        table[:, _POINT_Z] *= -1
        return table
    return cached(family, lambda: np.array(list(_continued(_SEEDS[family]))))


def family_ranges(family: str) -> dict[str, list[float]]:
    table = family_table(family)[:, 3:]
    return {name: [float(values.min()), float(values.max())] for name, values in zip(QUANTITIES, table.T, strict=True)}


def _between(first: Array, second: Array, name: OrbitName) -> Orbit:
    """The member between two points of the family that has the named value."""

    def member(share: float) -> Orbit:
        found = _corrected(first + share * (second - first), second - first)
        assert found, "the corrector converged from further off in the continuation"
        return _orbit(*found)

    def miss(share: float) -> float:
        return getattr(member(share), name.quantity) - name.value

    return member(brentq(miss, -1e-6, 1 + 1e-6, xtol=1e-13))


@functools.lru_cache(maxsize=16)
def find_orbit(name: OrbitName) -> Orbit:
    """The one member that fits. A member that runs below the Moon's surface yields to any that does not."""
    table = family_table(name.family)
    values = table[:, 3 + QUANTITIES.index(name.quantity)]
    crossed = np.flatnonzero(np.diff(values > name.value))
    found = [_between(table[k, :3], table[k + 1, :3], name) for k in crossed]
    asked = f"{name.quantity} {name.value:.8g}"
    if not found:
        offers = ", ".join(f"{key} {low:.6g} to {high:.6g}" for key, (low, high) in family_ranges(name.family).items())
        raise OrbitError(f"no member of {name.family} has {asked}. Choose from {offers}")
    found = [orbit for orbit in found if orbit.can_be_flown] or found
    if len(found) > 1:
        members = "; ".join(map(str, found))
        raise OrbitError(f"{len(found)} members of {name.family} have {asked}: {members}. Pick one by another of these")
    return found[0]
