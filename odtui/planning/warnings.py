"""What is valid in a scenario, but probably not what was meant."""

from collections.abc import Iterator, Sequence

import numpy as np

from odtui.arrays import Array
from odtui.building.problem import Dataset, FilterPlan
from odtui.dynamics.constants import DAY_S
from odtui.dynamics.earth_orientation import last_measured_et_s
from odtui.dynamics.ephemeris import Span
from odtui.dynamics.timescales import format_epoch, parse_epoch
from odtui.estimation.ambiguity import can_wait, starts_ambiguous
from odtui.estimation.record import BATCH, MIXTURES
from odtui.estimation.settings import FilterSettings
from odtui.formats.ephemerides.trajectory import Trajectory
from odtui.planning.world.burn_keys import burn_notes
from odtui.planning.world.dynamics import burn_time_s, simulates_its_truth
from odtui.planning.world.initial_state import has_opm_covariance, uses_covariance
from odtui.planning.world.origin import Origin
from odtui.scenario.schema import Scenario
from odtui.tracking.channels import are_of_links
from odtui.tracking.visibility import NEAREST_KM
from odtui.units import counted, length, speed

_FAR_KM, _FAST_KM_S = 2e6, 15.0  # beyond the Earth's hold, and beyond any return to it
_ASTRAY_KM = 100.0


def _on_burns(scenario: Scenario, span: Span, growing: bool) -> Iterator[str]:
    for burn in scenario.burns:
        time_s = burn_time_s(burn, span.epoch_et_s)
        if time_s <= 0 < time_s + burn.duration_s:
            yield f"the burn on day {time_s / DAY_S:g} is under way at the start of the run, and its rest is flown"
        elif time_s <= 0:
            when = "at" if time_s == 0 else "before"
            taken = "so the initial state is taken to include it"
            yield f"the burn on day {time_s / DAY_S:g} is {when} the start of the run, {taken}"
        elif time_s > span.duration_s and not growing:
            yield f"the burn on day {time_s / DAY_S:g} is after the end of the run"
        elif not (burn.announced or simulates_its_truth(scenario)):
            yield f"the unannounced burn on day {time_s / DAY_S:g} has no effect, since no truth is simulated"


def _on_an_opm(scenario: Scenario, source: Trajectory | None) -> Iterator[str]:
    if not (source and scenario.initial_state):
        return
    if has_opm_covariance(source) and scenario.initial_state.use_covariance is None:
        if uses_covariance(scenario, source):
            yield "the filters start from the OPM's covariance"
        else:
            yield "the OPM's covariance is not used, since initial_sigma is given; set initial_state.use_covariance"
    differing = {key: value for key, value in source.spacecraft.items() if value != getattr(scenario.spacecraft, key)}
    if differing:
        keys = ", ".join(f"{key}: {value:g}" for key, value in differing.items())
        yield f"the OPM's spacecraft is not the scenario's, which is used; to use it, set spacecraft: {{{keys}}}"


def _on_the_start(scenario: Scenario, span: Span, start: Sequence[float], truth: Trajectory | None) -> Iterator[str]:
    distance_km, speed_km_s = np.linalg.norm(np.reshape(start, (2, 3)), axis=1).tolist()
    if distance_km > _FAR_KM or speed_km_s > _FAST_KM_S:
        yield f"the start is {length(distance_km)} from the Moon, at {speed(speed_km_s)}; check its units and centre"
    if truth and scenario.initial_state:
        true_start = truth.states_at(np.array([span.epoch_et_s]), span.kernels)[0]
        if (miss_km := float(np.linalg.norm((true_start - start)[:3]))) > _ASTRAY_KM:
            yield f"initial_state is {length(miss_km)} from truth.file; to start on that, set initial_state to null"


def _on_the_schedule(scenario: Scenario, span: Span, dataset: Dataset) -> Iterator[str]:
    if len(dataset.steps) == 1:
        yield "the run has only one step; check step_s and duration_days"
    if scenario.report.from_day * DAY_S > span.duration_s:
        yield "report.from_day is after the end of the run, so nothing is scored"
    for name, settings in scenario.filters.items():
        times_s = [parse_epoch(epoch) - span.epoch_et_s for epoch in settings.switch.epochs] if settings.switch else []
        if times_s and not any(0 <= time_s <= span.duration_s for time_s in times_s):
            yield f"none of the switch epochs of {name} is within the run; they are dates, or seconds past J2000"


def _on_the_truth(scenario: Scenario, span: Span, dataset: Dataset, truth: Trajectory) -> Iterator[str]:
    if jumps := truth.jumps(span.epoch_et_s, span.epoch_et_s + span.duration_s):
        yield f"truth.file: {jumps}"
    times_et_s = span.epoch_et_s + dataset.steps["time_s"]
    if sparse := truth.sparse_stretches(times_et_s):
        count = counted(truth.unreliable(times_et_s).sum(), "step")
        lacking = "scored" if scenario.tracking.file else "tracked or scored"
        yield f"truth.file is {sparse}; {count} there are not {lacking}"


def scenario_warnings(
    scenario: Scenario, span: Span, dataset: Dataset, source: Trajectory | None, truth: Trajectory | None
) -> Iterator[str]:
    yield from _on_the_start(scenario, span, dataset.start, truth)
    yield from _on_burns(scenario, span, dataset.growing)
    yield from _on_an_opm(scenario, source)
    if not dataset.growing:
        yield from _on_the_schedule(scenario, span, dataset)
    if truth:
        yield from _on_the_truth(scenario, span, dataset, truth)
    if source and source.unreliable(np.array([span.epoch_et_s]))[0]:
        yield "the trajectory file is too sparse or too rough to give the start to 10 m; widen initial_sigma to suit"
    has_station = not dataset.ends or any(tracked == observer for tracked, observer in dataset.ends)
    grounded = are_of_links(dataset.channels) and has_station
    if grounded and (known_et_s := last_measured_et_s(span.kernels)) < span.epoch_et_s + span.duration_s:
        yield (
            f"the Earth's orientation is predicted after {format_epoch(known_et_s)[:10]}, which can misplace a "
            "station by metres within weeks; for measured data, upgrade naif-eop-high-prec, or list a newer kernel"
        )
    if scenario.tracking.file:
        if scenario.truth and not truth:
            yield "errors are against a simulated truth; if the data is not of that orbit, set truth to null"
    elif scenario.tracking.compress_s:
        yield "tracking.compress_s has no effect, since simulated Doppler is instantaneous"


def _on_a_companion(scenario: Scenario, span: Span, dataset: Dataset, number: int, origin: Origin) -> Iterator[str]:
    keys = list(scenario.companions.values())[number - 1]
    start = dataset.companion_starts[number - 1]
    yield from _on_the_start(origin.scenario, span, start, origin.truth)
    yield from _on_burns(origin.scenario, span, dataset.growing)
    yield from _on_an_opm(origin.scenario, origin.source)
    if not (dataset.growing or any(number in ends for ends in dataset.ends)):
        yield "nothing measures it; give it a crosslink or stations"
    if np.linalg.norm(np.subtract(start, dataset.start)[:3]) < NEAREST_KM:
        yield "it starts where the first spacecraft does, and no crosslink measures until they part"
    if origin.truth and (sparse := origin.truth.sparse_stretches(span.epoch_et_s + dataset.steps["time_s"])):
        yield f"truth.file is {sparse}, and is not used there"
    if keys.orbit == "known" and scenario.tracking.file and not origin.truth:
        yield "its orbit is taken as known, but is only propagated from its start; give it a truth.file"


def companion_warnings(scenario: Scenario, span: Span, dataset: Dataset, companions: list[Origin]) -> Iterator[str]:
    for number, (name, origin) in enumerate(zip(scenario.companions, companions, strict=True), start=1):
        yield from (f"{name}: {text}" for text in _on_a_companion(scenario, span, dataset, number, origin))
    if dataset.ends and not dataset.growing and not any(0 in ends for ends in dataset.ends):
        yield f"nothing measures {scenario.spacecraft.name}; give it a crosslink or stations"


def _on_ambiguity(settings: FilterSettings, steps: Array) -> Iterator[str]:
    if not starts_ambiguous(settings, steps):
        return
    moduli_km = steps["modulus_km"]
    seen = f"the ranges have a modulus of {length(moduli_km[moduli_km > 0].min())}, too short for initial_sigma"
    if can_wait(steps) and settings.kinds.isdisjoint(MIXTURES):
        yield f"{seen}, so they are left out until the Doppler alone resolves the ambiguity"
    else:
        yield f"{seen}, so the orbit may be off by whole moduli; give a better start, or Doppler and start: batch"


def filter_warnings(name: str, plan: FilterPlan, dataset: Dataset) -> Iterator[str]:
    settings = plan.settings
    yield from _on_ambiguity(settings, dataset.steps)
    yield from burn_notes(name, plan, dataset)
    walks = any(each.walk_psd for each in settings.parameters)
    unused = {
        "process_noise": any(map(any, settings.noises)) or settings.fading_rate or walks,
        "the noise that drives gauss_markov": any(each.decay_s for each in settings.parameters),
        "adaptive": settings.inflation_limit_km_s,
    }
    if settings.stable == BATCH and any(unused.values()):
        without = ", ".join(filter(unused.get, unused))
        yield f"{name} is a batch, which has no process noise, so it does without {without}"
