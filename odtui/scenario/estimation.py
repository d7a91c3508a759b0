"""The scenario's `estimation` and `filters` sections."""

import json
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from odtui.dynamics.timescales import format_epoch, parse_epoch
from odtui.estimation.record import CANNOT_SMOOTH
from odtui.plugins.registry import FILTER, SWITCH
from odtui.scenario.fields import Count, Epoch, KeyProblem, Name, NonNegative, Number, Positive, Section, or_custom
from odtui.scenario.tracking import Noise
from odtui.scenario.world import Burn, Forces, Spacecraft

Kind = Literal["ekf", "ckf", "ukf", "lkf", "iekf", "ud", "srif", "srckf"]
AnyKind = Literal[Kind, "gmm", "pf", "batch", "hybrid"]
Rule = Literal["time", "distance", "entropy", "nonlinearity"]
Parameter = Literal["station_bias", "reflectivity", "acceleration", "carrier", "carrier_drift"]
Percentile = Annotated[Number, Field(gt=0, lt=100)]


class OrbitSigma(Section):
    position_m: Positive = 10
    """On each axis."""
    velocity_mm_s: Positive = 10
    """On each axis."""
    reflectivity: Positive = 0.5
    """Of the radiation-pressure coefficient. After a search for a first orbit, the default is wider."""


class InitialSigma(OrbitSigma):
    range_bias_m: Positive | None = None
    """Of each link's range bias; `tracking.bias` if left out."""
    range_rate_bias_mm_s: Positive | None = None
    """The same for range rate."""
    angle_bias_arcsec: Positive | None = None
    """The same for each of the two angles."""
    carrier_hz: Positive = 10_000
    """Of the carrier, which starts from the first frequency measured."""
    carrier_drift_hz_s: Positive = 0.01
    """Of the carrier's steady drift, which starts from 0."""


class OrbitProcessNoise(Section):
    acceleration_psd_km2_s3: NonNegative = 0
    """White acceleration, on each axis."""
    position_m: NonNegative = 0
    """A σ added once a step, whatever its length, as the study did."""
    velocity_mm_s: NonNegative = 0
    """Likewise."""
    position_psd_km2_s: NonNegative = 0
    """Position inflation, or range-rate intervention: a random walk of the position, on each axis."""


class ProcessNoise(OrbitProcessNoise):
    carrier_psd_hz2_s: NonNegative = 0
    """A random walk of the carrier."""
    fading_memory_s: Annotated[Positive, Field(ge=1)] | None = None
    """Fading memory: the covariance grows by e in this time, so old data counts less."""


class Mixture(Section):
    split_sigma: Positive = 0.1
    """Split a component when linearising it errs by more than this, in σ."""
    split_entropy: Number | None = None
    """Or, in place of that, when its signed entropy is above this."""
    max_components: Annotated[Count, Field(ge=3, le=5000)] = 200
    """The most that there may be."""
    prune_weight: Annotated[Positive, Field(lt=1)] = 1e-9
    """Drop a component or a particle that weighs less."""

    @model_validator(mode="after")
    def _one_threshold(self) -> Self:
        if self.split_entropy is not None and "split_sigma" in self.model_fields_set:
            raise KeyProblem(("split_entropy",), "this takes the place of split_sigma. Remove one")
        return self


class GaussMarkov(Section):
    sigma_km_s2: Positive = 1e-11
    """The steady σ of the unmodelled acceleration, on each axis."""
    decay_s: Annotated[Positive, Field(ge=1, le=1e8)] = 86_400
    """Its correlation time."""


class Exclude(Section):
    station: Name | None = None
    """A station, a spacecraft, or a link such as NRHO/DRO. Every link if left out."""
    type: Literal["range", "range_rate", "frequency", "right_ascension", "declination"] | None = None
    """Every type if left out."""
    from_day: NonNegative = 0
    """The start, in days from the epoch."""
    to_day: Positive | None = None
    """The end, which is not included; that of the run if left out."""

    @model_validator(mode="after")
    def _forwards(self) -> Self:
        if self.to_day is not None and self.to_day <= self.from_day:
            raise KeyProblem(("to_day",), "this must be after from_day. Swap or mend them")
        return self


class Estimation(Section):
    forces: Forces | None = None
    """What the filter believes moves the spacecraft; `standard` if left out."""
    spacecraft: Spacecraft | None = None
    """What it believes of the spacecraft, where that differs from the truth."""
    initial_sigma: InitialSigma = Field(default_factory=InitialSigma)
    """The initial uncertainty, 1σ."""
    start: Literal["prior", "batch"] = "prior"
    """Begin from the initial state, or from a batch fit of as much of the first data as a filter needs."""
    initial_error: Literal["none", "sampled"] = "none"
    """Start on the initial state, or off it by a draw from that uncertainty."""
    process_noise: ProcessNoise = Field(default_factory=ProcessNoise)
    """What each prediction adds to the covariance."""
    measurement_sigma: Noise | None = None
    """The noise that the filter assumes; `tracking.noise` for any key left out."""
    gate_sigma: Annotated[Positive, Field(ge=1, le=1e9)] = 5
    """Reject a measurement whose innovation is beyond this many σ. 1e9 rejects none."""
    exclude: Annotated[list[Exclude], Field(max_length=1000)] = []
    """Measurements to leave out. Their residuals are still shown."""
    solve_for: list[Parameter] = []
    """More states to estimate. With frequency data, the carrier is always one."""
    consider: list[Parameter] = []
    """States whose uncertainty counts, but which are never updated (Schmidt)."""
    burns: Annotated[list[Burn], Field(max_length=1000)] | None = None
    """The burns that it believes the first spacecraft makes, in place of the announced ones. No truth flies these."""
    solve_burns: bool = True
    """Solve for each burn that has an error. If false, a filter takes the error as noise, and a batch ignores it."""
    find_burns: bool = False
    """Have a batch look for burns that are not listed, and solve for those that it finds."""
    carrier_per_pass: bool = False
    """Find the one-way carriers anew at each pass. Each band always has its own."""
    gauss_markov: GaussMarkov = Field(default_factory=GaussMarkov)
    """The model of the `acceleration` states."""
    adaptive: bool = False
    """Widen the covariance when innovations stay too large."""
    adaptive_limit_m_s: Positive = 10
    """The largest velocity change that adaptation will believe in. Beyond it, there is an alert."""
    smooth: bool = False
    """Run the smoother when the filter has finished."""
    smooth_in_place: bool = False
    """Make the smoothed estimate the filter's own, in every panel, table and export. It needs all the data first."""
    alpha: Annotated[Positive, Field(ge=1e-4, le=1)] = 1
    """The UKF's spread."""
    beta: NonNegative = 2
    """The UKF's weight on the centre's covariance; 2 suits a Gaussian."""
    kappa: Annotated[Number, Field(gt=-6, le=100)] = 0
    """The UKF's second scale."""
    mixture: Mixture = Field(default_factory=Mixture)
    """How `gmm` splits and prunes."""
    particles: Annotated[Count, Field(ge=20, le=20_000)] = 100
    """How many `pf` has."""

    @model_validator(mode="after")
    def _solved_or_considered(self) -> Self:
        if both := set(self.solve_for) & set(self.consider):
            raise KeyProblem(("consider",), f"{both.pop()} is also in solve_for. Remove it from one")
        return self


class EntropyThreshold(Section):
    above: Number | None = None
    """Switch when the signed entropy is above this."""
    below: Number | None = None
    """Or below this."""
    above_percentile: Percentile | None = None
    """Or above this percentile of a plain pass of the EKF."""
    below_percentile: Percentile | None = None
    """Or below it."""

    @model_validator(mode="after")
    def _one_threshold(self) -> Self:
        self.only_one_of("above", "below", "above_percentile", "below_percentile")
        return self

    @property
    def is_percentile(self) -> bool:
        return self.above is None and self.below is None


def _by_step(kind: Any) -> Any:
    """One value, or a mapping from step size in seconds (or `default`) to a value."""

    def as_mapping(value: Any) -> Any:
        if not isinstance(value, dict):
            return {"default": value}
        try:
            return {key if key == "default" else f"{float(key):g}": item for key, item in value.items()}
        except ValueError:
            raise ValueError("the keys here are step sizes in seconds, or `default`. Mend them") from None

    return BeforeValidator(as_mapping, json_schema_input_type=kind | dict[str, kind])


class Reset(Section):
    factor: Annotated[dict[str, Positive], _by_step(float)]
    """The covariance becomes the initial one times this. May be a mapping by step size."""
    burn_in_steps: Annotated[dict[str, Count], _by_step(int)] = {"default": 0}
    """Go back so many steps, to let the new filter converge. May be a mapping by step size."""


_KEYS_OF_RULE = {
    "time": {"epochs"},
    "distance": {"within_km"},
    "entropy": {"enter", "leave", "consecutive_steps"},
    "nonlinearity": {"threshold_sigma"},
}


def _seconds_as_text(value: Any) -> Any:
    return format_epoch(value, "TDB", 6) + " TDB" if type(value) in (int, float) and abs(value) < 3e10 else value


class Switch(Section):
    by: Annotated[Rule, or_custom(SWITCH, Rule)]
    """The rule, which may be [your own](plugins.md#a-switching-rule)."""
    epochs: list[Annotated[Epoch, BeforeValidator(_seconds_as_text, json_schema_input_type=str | float)]] = []
    """By time: change sides at each, starting stable. Dates, or TDB seconds past J2000."""
    within_km: Positive = 50_000
    """By distance: unstable when the estimate is this near the Moon's centre."""
    enter: EntropyThreshold = Field(default={"below_percentile": 40}, validate_default=True)
    """By entropy: when to go unstable."""
    leave: EntropyThreshold = Field(default={"above_percentile": 50}, validate_default=True)
    """By entropy: when to go back."""
    consecutive_steps: Annotated[dict[str, Annotated[Count, Field(ge=1)]], _by_step(int)] = {"default": 1}
    """By entropy: how long a threshold must stay passed. May be a mapping by step size."""
    threshold_sigma: Positive = 0.1
    """By nonlinearity: the error of linearising, in σ, that calls for sigma points."""
    handover: Literal["carry", "reset"] = "carry"
    """Pass the covariance on unchanged, or reset it as the study did."""
    reset: Reset | None = None
    """How to reset."""

    @model_validator(mode="after")
    def _keys_fit_the_rule(self) -> Self:
        for rule, keys in _KEYS_OF_RULE.items():
            if rule != self.by and (stray := keys & self.model_fields_set):
                raise KeyProblem((stray.pop(),), f"this is for `by: {rule}`. Remove it, or change the rule")
        times = [parse_epoch(epoch) for epoch in self.epochs]
        if self.by == "time" and (not times or times != sorted(set(times))):
            raise KeyProblem(("epochs",), "switching by time needs epochs, in rising order. List them")
        if self.handover == "reset" and self.by == "nonlinearity":
            raise KeyProblem(("handover",), "this rule judges the covariance, so it cannot reset it. Use carry")
        if self.handover == "reset" and self.reset is None:
            raise KeyProblem(("handover",), "a reset needs its size. Add reset: {factor: …, burn_in_steps: …}")
        return self

    @property
    def calibrated(self) -> bool:
        """Whether the thresholds come from a pass over all the data."""
        return self.by == "entropy" and (self.enter.is_percentile or self.leave.is_percentile)


def _storable(options: dict[str, Any]) -> dict[str, Any]:
    try:
        json.dumps(options, allow_nan=False)
    except (TypeError, ValueError):
        raise ValueError("these are stored with the run. Give only text, finite numbers, lists and mappings") from None
    return options


class Filter(Estimation):
    kind: Annotated[AnyKind, or_custom(FILTER, AnyKind)]
    """The filter, which may be [your own](plugins.md). Any `estimation` key may stand beside it."""
    options: Annotated[dict[str, Any], AfterValidator(_storable)] = {}
    """For the constructor of a filter of your own."""
    stable: Kind = "ekf"
    """A hybrid's usual filter."""
    unstable: Literal[Kind, "gmm"] = "ukf"
    """The one that it switches to."""
    switch: Switch | None = None
    """When a hybrid switches."""

    @model_validator(mode="after")
    def _keys_fit_the_kind(self) -> Self:
        if self.kind != "hybrid" and (stray := {"stable", "unstable", "switch"} & self.model_fields_set):
            raise KeyProblem((min(stray),), "this is for `kind: hybrid`. Remove it, or change the kind")
        if self.options and self.kind in get_args(AnyKind):
            raise KeyProblem(("options",), f"{self.kind} takes none; only a filter of your own does. Remove them")
        if self.kind == "hybrid" and self.switch is None:
            raise KeyProblem(("kind",), "a hybrid needs a rule. Add, say, switch: {by: nonlinearity}")
        return self

    @model_validator(mode="after")
    def _can_work(self) -> Self:
        mixes = self.kind in ("gmm", "pf") or self.unstable == "gmm"
        if mixes and self.adaptive:
            cause = "a mixture weighs its components by their innovations, which widening them to fit would hide"
            raise KeyProblem(("adaptive",), f"{cause}. Set it to false for this filter")
        if mixes and self.switch and self.switch.handover == "reset":
            raise KeyProblem(("switch", "handover"), "a mixture has no one covariance to reset. Use carry")
        if self.kind == "pf" and (self.smooth or self.smooth_in_place):
            key = "smooth" if self.smooth else "smooth_in_place"
            raise KeyProblem((key,), f"{CANNOT_SMOOTH}. Set it to false for this filter")
        if self.consider and self.process_noise.fading_memory_s:
            cause = "a considered parameter is never updated, so its variance would grow without end"
            raise KeyProblem(("process_noise", "fading_memory_s"), f"{cause}. Solve for it, or remove this")
        return self
