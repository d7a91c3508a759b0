"""Each key of the schema, in each setting that accepts it, changes the problem or draws a note.

`samples.py` has the settings and the values, and says what a new key needs.
"""

import copy
import dataclasses
import re
import typing

import numpy as np
import pytest

import odtui
from odtui.estimation.record import BATCH, GMM, PF, UKF
from odtui.estimation.settings import Splitting
from odtui.planning import planner
from odtui.planning.options import run_options
from odtui.planning.world import orbits
from odtui.plugins import registry
from odtui.scenario.document import dotted
from odtui.scenario.loading import scenario_from
from odtui.scenario.schema import Scenario
from odtui.scenario.validation import section_in
from odtui.tracking.channels import are_of_links
from tests.planning.idle.samples import LEAST, NAMES, REPLACING, SAMPLES, SETTINGS, usual_sample, write_files
from tests.support import NRHO, scenario


def holder_of(annotation):
    """`list` or `dict` if it is one, though it be optional; else None."""
    if (origin := typing.get_origin(annotation)) in (list, dict):
        return origin
    return next(filter(None, map(holder_of, typing.get_args(annotation))), None)


def schema_keys(model=Scenario, steps=()):
    """Each key that is no section: the steps to it, its name, and its sample. A step is a key and its section."""
    for name, field in model.model_fields.items():
        section = section_in(field.annotation)
        samples = [SAMPLES.get(f"{each.__name__}.{name}") for each in model.__mro__]
        sample = next(filter(None, samples), None)
        if section:
            yield from schema_keys(section, (*steps, (name, section.__name__, holder_of(field.annotation))))
        if sample or not section:
            yield steps, name, sample or usual_sample(name, field)


SCHEMA_KEYS = list(schema_keys())
ONLY_CARRIED = ("document", "filters", "other_files", "transponder_delays_s")  # options that no run acts on


class Outcome(typing.NamedTuple):
    acting: tuple
    notes: list


def schema_name(steps, name):
    return f"{steps[-1][1] if steps else 'Scenario'}.{name}"


def section_of(keys, steps):
    """The section that some steps lead to, and its path. What is lacking on the way is added."""
    path = []
    for name, section, holder in steps:
        least = copy.deepcopy(LEAST.get(section, {}))
        if not keys.get(name) or isinstance(keys[name], str):
            keys |= REPLACING.get(section, {})
            empty = {list: [least], dict: {NAMES.get(section): least}}.get(holder, least)
            keys[name] = {"preset": keys[name]} if name == "forces" and keys.get(name) else empty
        keys = keys[name]
        path.append(name)
        if holder in (list, dict):
            path.append(0 if holder is list else next(iter(keys)))
            keys = keys[path[-1]]
    return keys, tuple(path)


def acting_dynamics(dynamics):
    forces = dynamics.forces
    if not forces.radiation_pressure:
        forces = dataclasses.replace(forces, shadow=False)
    if not forces.earth:
        forces = dataclasses.replace(forces, earth_degree=0)
    is_lit = forces.radiation_pressure or forces.albedo
    return forces, is_lit and dynamics.area_to_mass_m2_kg * dynamics.reflectivity, dynamics.burns, dynamics.kernels


def acting_sigmas(table, dataset):
    if are_of_links(dataset.channels):
        return [table[link][channel] for link, channel in dataset.links] + [row[2:] for row in table[:-1]]
    return table[-1]


def acting_plan(plan, dataset):
    """A filter's plan, without the values that are handed on and that its kind never reads."""
    settings = plan.settings
    unread = {"measurement_sigma": acting_sigmas(settings.measurement_sigma, dataset)}
    if settings.kinds.isdisjoint((UKF, GMM, PF)):
        unread |= {"alpha": 0, "beta": 0, "kappa": 0}
    if GMM not in settings.kinds:
        unread["splitting"] = PF in settings.kinds and Splitting(least_weight=settings.splitting.least_weight)
    if PF not in settings.kinds:
        unread["particles"] = 0
    if settings.stable == BATCH:
        unread |= {"noise": 0, "fading_rate": 0, "inflation_limit_km_s": 0}
    unread |= {"orbit_covariance": settings.initial_covariance, "position_sigma_km": 0, "velocity_sigma_km_s": 0}
    unread["companions"] = [each.is_known or each for each in settings.companions]
    unread["parameters"] = [dataclasses.replace(each, sigma=0) for each in settings.parameters]
    estimated = [each for each, own in zip(plan.companions, settings.companions, strict=True) if not own.is_known]
    return dataclasses.replace(
        plan,
        settings=dataclasses.replace(settings, **unread),
        dynamics=acting_dynamics(plan.dynamics),
        nominal=None,
        batch_start=plan.fits_a_batch,
        companions=[(acting_dynamics(each.dynamics), each.sampled_start) for each in estimated],
    )


def acting_truth(truth):
    if truth is None or truth.trajectory:
        return truth and truth.trajectory.arcs
    return dataclasses.replace(truth, dynamics=acting_dynamics(truth.dynamics))


def acting_tracking(tracking, dataset):
    if tracking is None:
        return None
    acting = [tracking.trackers, acting_sigmas(tracking.noise_sigma, dataset)]
    if dataset.links:
        acting += [acting_sigmas(tracking.bias_sigma, dataset), tracking.bias_kinds]
    if any(tracker.stations for tracker in tracking.trackers):
        acting += [tracking.elevation_mask_deg, tracking.corrections]
    return acting


def acting_dataset(problem):
    dataset = problem.dataset
    unread = {"notes": []}
    if not are_of_links(dataset.channels):
        unread["stations"] = []
    if any(problem.known_orbits) and all(truth.trajectory for truth in problem.companion_truths):
        unread |= {"companion_starts": [], "companion_covariances": []}
    return dataclasses.replace(dataset, **unread)


def frozen(value):
    if isinstance(value, float | int | str):
        return value
    if dataclasses.is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict):
        value = list(value.items())
    if isinstance(value, list | tuple):
        return tuple(map(frozen, value))
    return value.tobytes() if isinstance(value, np.ndarray) else value


def outcome(keys):
    """All that acts on a run of these keys, and its notes. None if they are refused."""
    try:
        case = scenario_from(keys, "case")
        problem = planner.plan_problem(case)
    except odtui.InputError:
        return None
    dataset = problem.dataset
    options = run_options(case)
    draws = options.is_seeded or any(PF in plan.settings.kinds for plan in problem.filters.values())
    acting = [
        acting_dataset(problem),
        [acting_truth(truth) for truth in (problem.truth, *problem.companion_truths)],
        acting_tracking(problem.tracking, dataset),
        [acting_plan(plan, dataset) for plan in problem.filters.values()],
        dataclasses.replace(options, seed=draws and options.seed, **dict.fromkeys(ONLY_CARRIED)),
    ]
    return Outcome(frozen(acting), dataset.notes)


def is_called_idle(path, notes):
    """Whether a note says that the key, or a section around it, has no effect."""
    subjects = {word for note in notes if "no effect" in note for word in re.split(",? ", note.partition(" no ")[0])}
    return any(dotted(path[:length]) in subjects for length in range(1, len(path) + 1))


def trials(setting, sections):
    """Each key that is tried in a setting: its name in the schema, its path, and the keys without and with it."""
    for steps, name, sample in SCHEMA_KEYS:
        key = ".".join([*(step[0] for step in steps), name])
        is_tried = key.startswith(sections) if sections else not key.startswith(("companions", "filters"))
        if not is_tried:
            continue
        before = copy.deepcopy(setting)
        section, path = section_of(before, steps)
        section |= sample.beside
        if section.get(name) != sample.value:
            after = copy.deepcopy(before)
            section_of(after, steps)[0][name] = sample.value
            yield schema_name(steps, name), (*path, name), before, after


@pytest.fixture
def nothing_propagated(monkeypatch):
    """Stand-ins for the steps of planning that propagate. Their results depend on all that they are given."""

    def reference_path(name, dynamics, span, controller, progress):
        start = NRHO * (1 + hash(name) % 1009 / 1e6)
        times = {"crossings": [], "apolunes_s": [], "period_s": 6e5, "crossings_ahead": controller.crossings_ahead}
        if count := controller.burns_per_revolution:
            times["regulation"] = {"burns_per_revolution": count, "burns_s": [6e5 / count], "costs_to_go": []}
        return {"patches": [[0.0, *start.tolist()]], **times}

    monkeypatch.setattr(orbits, "reference_path", reference_path)
    monkeypatch.setattr(planner, "apsides_s", lambda *_: {"perilune": [900.0], "apolune": [30_000.0]})


def test_each_key_changes_the_problem_or_draws_a_note(nothing_propagated, monkeypatch):
    for role in (registry.FILTER, registry.FORCE):
        monkeypatch.setitem(registry.REGISTERED, (role, "idle"), lambda size=1: None)
    write_files()
    assert [name for _, name, sample in SCHEMA_KEYS if not sample] == [], "give these a value in SAMPLES"
    untried = {schema_name(steps, name) for steps, name, _ in SCHEMA_KEYS}
    ignored = []
    wrongly_noted = []
    for title, (setting, sections) in SETTINGS.items():
        outcomes = {repr(setting): outcome(setting)}
        assert outcomes[repr(setting)] == outcome(setting) is not None, title
        for name, path, *pair in trials(setting, sections):
            for keys in pair:
                outcomes[repr(keys)] = outcomes.get(repr(keys)) or outcome(keys)
            before, after = (outcomes[repr(keys)] for keys in pair)
            if not (before and after):
                continue
            untried.discard(name)
            acts = after.acting != before.acting
            is_idle = is_called_idle(path, after.notes)
            if acts and is_idle:
                wrongly_noted.append(f"{title}: {dotted(path)}")
            elif not (acts or is_idle or set(after.notes) - set(before.notes)):
                ignored.append(f"{title}: {dotted(path)}")
    assert not ignored, f"make these act, or give them a rule in odtui/planning/idle: {ignored}"
    assert not wrongly_noted, f"these act, though a note says that they do not: {wrongly_noted}"
    assert not untried, f"no setting accepts these; give them a value in SAMPLES, or add a setting: {untried}"


def notes(**keys):
    return planner.plan_problem(scenario(duration_days=0.1, **keys)).dataset.notes


def test_a_shared_key_is_noted_only_if_no_filter_uses_it():
    shared = {"estimation": {"alpha": 0.5, "kappa": 1}}
    assert notes(**shared) == []
    assert notes(**shared, filters={"ekf": {}}) == [
        "estimation.alpha and estimation.kappa have no effect, since only ukf, gmm and pf have such sigma points"
    ]
    assert notes(estimation={"gate_sigma": 4}, filters={"ekf": {"gate_sigma": 3}}) == [
        "estimation.gate_sigma has no effect, since every filter has its own"
    ]


def test_a_key_that_comes_from_a_bundled_scenario_is_not_noted():
    assert notes(tracking={"measure": ["range"]}) == []
    (note,) = notes(tracking={"measure": ["range"], "bias": {"range_rate_mm_s": 1}})
    assert note.startswith("tracking.bias.range_rate_mm_s has no effect")
