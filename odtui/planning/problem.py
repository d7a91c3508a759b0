"""What planning hands on: plain, frozen values in km, s and Hz."""

from dataclasses import dataclass
from typing import NamedTuple

from odtui.arrays import Array
from odtui.dynamics.forces.presets import ForceSet
from odtui.estimation.settings import FilterSettings
from odtui.formats.ephemerides.trajectory import Trajectory
from odtui.tracking.schedule import Schedule
from odtui.tracking.stations import Station


@dataclass(frozen=True)
class Dataset:
    """The data that every filter of a run shares."""

    epoch_et_s: float
    steps: Array
    start: list[float]  # the initial state, before any error is drawn
    start_covariance: list[list[float]] | None
    stations: list[str]
    channels: list[str]
    links: list[list[int]]  # each station and channel that can have a bias
    notes: list[str]
    ending: str | None = None  # why the truth stops short
    growing: bool = False  # whether more steps may come

    @property
    def duration_s(self) -> float:
        return float(self.steps["time_s"][-1])


class Impulse(NamedTuple):
    time_s: float
    delta_v_km_s: tuple[float, ...]
    sigma_km_s: float  # of its execution, on each axis
    vnb: bool


@dataclass(frozen=True)
class Dynamics:
    """What moves the spacecraft, in truth or in a filter's belief."""

    forces: ForceSet
    area_to_mass_m2_kg: float
    reflectivity: float
    burns: tuple[Impulse, ...]
    kernels: tuple[str, ...]


@dataclass(frozen=True)
class FilterPlan:
    settings: FilterSettings  # the carrier's first value, and any percentiles of entropy, are still to be found
    dynamics: Dynamics
    nominal: Dynamics  # the standard forces on the true spacecraft, for the carrier's first value
    sampled_start: bool
    smooth: bool


@dataclass(frozen=True)
class SimulatedTracking:
    stations: tuple[Station, ...]
    link: int
    channels: tuple[int, ...]
    elevation_mask_deg: float
    schedule: Schedule
    noise_sigma: tuple[float, ...]  # by channel
    bias_sigma: tuple[float, ...]
    bias_kind: str


@dataclass(frozen=True)
class Truth:
    dynamics: Dynamics
    trajectory: Trajectory | None = None  # from a file; the dynamics then serve the light time alone
    venting_interval_s: float = 0.0  # the mean time between impulses; 0 if there are none
    venting_sigma_km_s: float = 0.0

    @property
    def is_random(self) -> bool:
        return bool(self.venting_interval_s or any(burn.sigma_km_s for burn in self.dynamics.burns))


@dataclass(frozen=True)
class Problem:
    dataset: Dataset  # its steps lack the truth, and any values still to be simulated
    truth: Truth | None
    tracking: SimulatedTracking | None  # None if it was measured
    filters: dict[str, FilterPlan]
    seed: int
