"""What planning hands on, and estimators are built from: plain, frozen values in km, s and Hz."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, NotRequired, TypedDict

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.forces.presets import ForceSet
from odtui.estimation.record import BATCH
from odtui.estimation.settings import FilterSettings
from odtui.formats.ephemerides.trajectory import Trajectory
from odtui.orbits.control import Control
from odtui.tracking.channels import MAX_CHANNELS
from odtui.tracking.schedule import ROUNDING_S, SimulatedTracking

Progress = Callable[[float], None]
"""Is told what share of some work is done."""


class Regulation(TypedDict):
    burns_per_revolution: int
    burns_s: list[float]
    costs_to_go: list[list[list[float]]]  # a matrix for each burn


class Reference(TypedDict):
    """The path that station-keeping holds to."""

    patches: list[list[float]]  # time and state; the first is the run's start
    crossings: list[list[float]]  # time and vx, at each perilune's crossing of the x–z plane
    apolunes_s: list[float]  # when crossing control burns
    period_s: float
    crossings_ahead: int
    regulation: NotRequired[Regulation]  # which takes the place of crossing control; formats 1 and 2 had none


class Candidate(TypedDict):
    """An orbit that a search has found."""

    state: list[float]  # at the epoch
    weighted_rms: float
    edited: int
    position_sigma_km: float
    velocity_sigma_km_s: float
    lowest_km: float  # above the Moon, over the data that was fitted
    highest_km: float


class FirstOrbit(TypedDict):
    """What a search has found, and in what data."""

    candidates: list[Candidate]  # the best, and then any that fit nearly as well
    determined: bool
    types: list[str]
    values: int  # that were fitted, after thinning
    usable_values: int  # in all the data
    from_s: float
    to_s: float


@dataclass(frozen=True)
class Dataset:
    """The data that every filter of a run shares."""

    epoch_et_s: float
    steps: Array
    start: list[float]  # the initial state, before any error is drawn
    start_covariance: list[list[float]] | None
    stations: list[str]  # the name of each link: a station's own, or the names of its two ends
    channels: list[str]
    links: list[list[int]]  # each station and channel that can have a bias
    notes: list[str]
    ending: str | None = None  # why the truth stops short
    growing: bool = False  # whether more steps may come
    carriers: tuple[str, ...] = ("carrier_hz",)  # the state of each one-way carrier, if there is frequency data
    ramps: Sequence[Sequence[float]] = ()
    doppler_hz_per_km_s: float = 0.0  # where every range rate was measured as a frequency, in one band
    apsides_s: Mapping[str, Sequence[float]] = field(default_factory=dict)  # where passes are placed by the orbit
    reference: Reference | None = None
    spacecraft: Sequence[str] = ()  # where there are companions: the first's name, and theirs
    ends: Sequence[Sequence[int]] = ()  # and for each of `stations`, the spacecraft that is tracked and its observer
    companion_starts: Sequence[Sequence[float]] = ()
    companion_covariances: Sequence[Sequence[Sequence[float]] | None] = ()
    companion_truth: Array | None = None  # by step and companion; NaN where unknown
    file_burns: Sequence[Sequence[dict[str, Any]]] = ()  # by spacecraft: the keys of its OPM's burns, for planning
    below_horizon: Sequence[str] = ()  # the stations that cannot have seen what they measured
    start_is_sought: bool = False  # whether a search has yet to find it; the Moon's centre stands in until then
    start_fits_s: float = 0.0  # how much of the data the start has been fitted to, so that it needs no a priori
    first_orbit: FirstOrbit | None = None  # if a search found the start

    def file_burns_of(self, spacecraft: int) -> Sequence[dict[str, Any]]:
        return self.file_burns[spacecraft] if self.file_burns else ()

    @property
    def starts(self) -> list[Sequence[float]]:
        """The first spacecraft's, and then each companion's."""
        return [self.start, *self.companion_starts]

    @property
    def duration_s(self) -> float:
        return float(self.steps["time_s"][-1])

    @property
    def first_spacecraft_links(self) -> tuple[int, ...]:
        """The links between a station and the first spacecraft."""
        return tuple(link for link in range(len(self.stations)) if not (self.ends and any(self.ends[link])))


class Burn(NamedTuple):
    time_s: float  # of its start
    delta_v_km_s: tuple[float, ...]
    sigma_km_s: float  # of its execution, on each axis
    vnb: bool
    duration_s: float = 0.0
    time_sigma_s: float = 0.0
    error_km_s: tuple[float, ...] = (0.0, 0.0, 0.0)  # what an estimate adds to its Δv, in J2000


@dataclass(frozen=True)
class Dynamics:
    """What moves the spacecraft, in truth or in a filter's belief."""

    forces: ForceSet
    area_to_mass_m2_kg: float
    reflectivity: float
    burns: tuple[Burn, ...]
    kernels: tuple[str, ...]


class Exclusion(NamedTuple):
    """Measurements that one filter leaves out."""

    start_s: float
    end_s: float
    stations: Sequence[int] | None  # None is every link
    channels: int  # a bit for each

    def covers(self, steps: Array) -> Array:
        during = (steps["time_s"] >= self.start_s - ROUNDING_S) & (steps["time_s"] < self.end_s - ROUNDING_S)
        return during if self.stations is None else during & np.isin(steps["station"], self.stations)


@dataclass(frozen=True)
class Truth:
    dynamics: Dynamics
    trajectory: Trajectory | None = None  # from a file; the dynamics then serve the light time alone
    venting_interval_s: float = 0.0  # the mean time between impulses; 0 if there are none
    venting_sigma_km_s: float = 0.0

    @property
    def is_random(self) -> bool:
        return bool(
            self.venting_interval_s or any(burn.sigma_km_s or burn.time_sigma_s for burn in self.dynamics.burns)
        )


@dataclass(frozen=True)
class StationKeeping:
    """What a filter needs to fly a truth of its own."""

    control: Control
    truth: Truth
    tracking: SimulatedTracking


class CompanionPlan(NamedTuple):
    dynamics: Dynamics
    sampled_start: bool


@dataclass(frozen=True)
class FilterPlan:
    settings: FilterSettings  # the carrier's first value, and any percentiles of entropy, are still to be found
    dynamics: Dynamics
    nominal: Dynamics  # the standard forces on the true spacecraft, for the carrier's first value
    sampled_start: bool
    batch_start: bool
    smooth: bool
    exclusions: tuple[Exclusion, ...]
    station_keeping: StationKeeping | None = None
    companions: tuple[CompanionPlan, ...] = ()
    smooths_in_place: bool = False

    def dynamics_of(self, spacecraft: int) -> Dynamics:
        return self.companions[spacecraft - 1].dynamics if spacecraft else self.dynamics

    @property
    def fits_a_batch(self) -> bool:
        return self.batch_start or self.settings.stable == BATCH


@dataclass(frozen=True)
class Problem:
    dataset: Dataset  # its steps lack the truth, and any values still to be simulated
    truth: Truth | None
    tracking: SimulatedTracking | None  # None if it was measured
    filters: dict[str, FilterPlan]
    seed: int
    companion_truths: tuple[Truth | None, ...] = ()
    known_orbits: tuple[bool, ...] = ()  # of the companions

    @property
    def truth_is_random(self) -> bool:
        """With station-keeping, the first spacecraft's is the reference path, which is not."""
        truths = [None if self.dataset.reference else self.truth, *self.companion_truths]
        return any(truth and truth.is_random for truth in truths)


def excluded_channels(exclusions: Sequence[Exclusion], steps: Array) -> Array:
    """For each step, a bit for each channel that is measured and left out."""
    bits = np.zeros(len(steps), int)
    for exclusion in exclusions:
        bits[exclusion.covers(steps)] |= exclusion.channels
    return bits & (~np.isnan(steps["values"]) @ (1 << np.arange(MAX_CHANNELS)))
