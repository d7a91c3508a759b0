"""The settings of station-keeping. Importing this does not import Numba."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Control:
    period_s: float
    burns_s: Sequence[float]  # a burn is at the first step from each
    costs_to_go: Sequence[Sequence[Sequence[float]]]  # the regulator's, at each of those; none for crossing control
    crossings: Sequence[Sequence[float]]  # the reference's time and vx, at each perilune's crossing of the x–z plane
    crossings_ahead: int
    lead_s: float
    least_burn_km_s: float
    error_km_s: float
    error_share: float
    farthest_km: float

    @property
    def reach_s(self) -> float | None:
        """How far past the run's start crossing control looks. The regulator stays within the run."""
        return self.crossings[-1][0] + self.period_s if self.crossings else None
