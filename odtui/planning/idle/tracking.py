"""Idle keys of `tracking`, and of a companion's stations."""

from collections.abc import Iterator, Sequence

from odtui.building.problem import Dataset, Problem
from odtui.dynamics.constants import DAY_S
from odtui.estimation.parameters import Bias
from odtui.formats.measurements import TrackingFile, is_whole_or_half
from odtui.planning.idle.keys import ANY, Idle, written
from odtui.planning.links import links_named
from odtui.scenario.document import KeyPath
from odtui.scenario.schema import Scenario
from odtui.scenario.tracking import Bias as BiasKeys
from odtui.scenario.tracking import Noise, StationKeys, Tracking
from odtui.tracking.channels import ANGLE_CHANNELS, FREQUENCY, OBSERVABLES, Observable, angle_channels, are_of_links
from odtui.tracking.stations import name_key

_TRACKING = ("tracking",)
_LINKS = ("tracking", "crosslinks", ANY)


def unmeasured(dataset: Dataset) -> list[Observable]:
    """The types that the data lacks. Data that is followed may yet have any."""
    if dataset.growing:
        return []
    linked = {dataset.channels[channel] for _, channel in dataset.links}
    return [each for name, each in OBSERVABLES.items() if name not in (linked if each.bias_key else dataset.channels)]


def idle_sigmas(
    scenario: Scenario, dataset: Dataset, section: KeyPath, keys: Noise | BiasKeys | None
) -> Iterator[Idle]:
    """Of a section that gives a σ for each type of measurement, and for each station."""
    lacking = [each.sigma_key for each in unmeasured(dataset)]
    for own in (section, (*section, "stations", ANY)):
        yield Idle(own, lacking, "there are no such measurements")
    if keys and not dataset.growing:
        absent = [name for name in keys.stations if not links_named(scenario, section, name, dataset)]
        yield Idle((*section, "stations"), absent, "that station measures nothing")


def _of_states(scenario: Scenario) -> Iterator[Idle]:
    since = "the state is measured directly, and not from stations"
    keys = ["stations", "light_time", "corrections", "bias"]
    if scenario.tracking.file:
        keys += ["measure", "crosslinks"]  # and the mask has its own note
    else:
        keys.append("elevation_mask_deg")
    yield Idle(_TRACKING, keys, since)
    yield Idle(("tracking", "noise"), ["stations"], since)


def _of_simulation(scenario: Scenario) -> Iterator[Idle]:
    yield Idle(_TRACKING, ["two_way", "use_degraded", "date_order"], "there is no tracking.file")
    if not scenario.all_stations():
        since = "no station tracks, and a crosslink has its own keys"
        yield Idle(_TRACKING, ["elevation_mask_deg", "corrections", "outages"], since)
        stepless = [index for index, window in enumerate(scenario.tracking.passes) if not window.step_s]
        yield Idle(("tracking", "passes"), stepless, since)


def _of_angles(scenario: Scenario, dataset: Dataset) -> Iterator[Idle]:
    if scenario.tracking.file or not angle_channels(dataset.channels):
        yield Idle(_TRACKING, ["sun_below_deg", "moon_glare_deg"], "no angles are simulated")
    if tuple(dataset.channels) == ANGLE_CHANNELS:
        yield Idle(_TRACKING, ["corrections"], "they are for radio, and the data is all angles")


def _of_stations_in_files(scenario: Scenario, dataset: Dataset) -> Iterator[Idle]:
    heard = {name_key(name.partition("/")[0]) for name in dataset.stations}
    lists: dict[KeyPath, list[StationKeys]] = {_TRACKING: scenario.tracking.stations}
    lists |= {("companions", name): keys.stations for name, keys in scenario.companions.items()}
    listed = {name_key(station.name) for station in scenario.all_stations()}
    for section, stations in lists.items():
        if all(station.latitude_deg is None for station in stations):
            is_default = [station.name for station in stations] == Tracking.model_fields["stations"].default
            if not is_default and listed != heard:
                yield Idle(
                    section, ["stations"], "all of a file's stations are used; estimation.exclude leaves one out"
                )
        else:
            absent = [index for index, station in enumerate(stations) if name_key(station.name) not in heard]
            yield Idle((*section, "stations"), absent, "the data has no such station")


def _of_files(scenario: Scenario, problem: Problem, files: Sequence[TrackingFile]) -> Iterator[Idle]:
    if not any(is_whole_or_half(file.rows).any() for file in files):
        yield Idle(_TRACKING, ["two_way"], "no file has two-way values in km or km/s")
    if all((file.rows["channel"] == FREQUENCY).all() and not len(file.one_way) for file in files):
        yield Idle(_TRACKING, ["measure"], "the data is all one-way frequency, which is always used")
    if not any(file.rows["degraded"].any() for file in files):
        yield Idle(_TRACKING, ["use_degraded"], "no data is marked DEGRADED")
    if not any(file.format.startswith(("CSV", "ADES PSV")) for file in files):
        yield Idle(_TRACKING, ["date_order"], "no file is a CSV table")
    if any(file.is_ephemeris for file in files) and not any(file.format.startswith("SPICE") for file in files):
        yield Idle(_TRACKING, ["target"], "no SPK is read there")
    parameters = [each for plan in problem.filters.values() for each in plan.settings.parameters]
    if not any(isinstance(each.effect, Bias) for each in parameters):
        since = "the data is measured, and no filter solves for station_bias or considers it"
        yield Idle(_TRACKING, ["bias"], since)
        yield Idle(_LINKS, ["bias"], since)
    yield from _of_stations_in_files(scenario, problem.dataset)
    linked = [set(ends) for ends in problem.dataset.ends]
    crosslinks = enumerate(scenario.tracking.crosslinks)
    absent = [index for index, link in crosslinks if set(map(scenario.spacecraft_named, link.between)) not in linked]
    yield Idle(("tracking", "crosslinks"), absent, "the data has no such link")


def _of_aliases(scenario: Scenario, files: Sequence[TrackingFile]) -> Iterator[Idle]:
    names = [name for file in files for name in (*file.stations, *file.spacecraft, *file.ramps)]
    for path, value in written(scenario):
        if path[:2] != ("tracking", "aliases"):
            names += [part for part in (*path, value) if isinstance(part, str)]
    used = set(map(name_key, names))
    unused = [alias for alias in scenario.tracking.aliases if name_key(alias) not in used]
    yield Idle(("tracking", "aliases"), unused, "no file or key has that name")


def idle_in_tracking(scenario: Scenario, problem: Problem, files: Sequence[TrackingFile]) -> Iterator[Idle]:
    dataset = problem.dataset
    tracking = scenario.tracking
    if dataset.growing:
        return
    if not are_of_links(dataset.channels):
        yield from _of_states(scenario)
    yield from _of_files(scenario, problem, files) if files else _of_simulation(scenario)
    yield from _of_angles(scenario, dataset)
    yield from _of_aliases(scenario, files)
    yield from idle_sigmas(scenario, dataset, ("tracking", "noise"), tracking.noise)
    yield from idle_sigmas(scenario, dataset, ("tracking", "bias"), tracking.bias)
    for key in ("noise", "bias"):
        yield from idle_sigmas(scenario, dataset, (*_LINKS, key), None)
    if not files:  # the end of measured data may be the work of these very keys
        for (*section, index), window in tracking.windows():
            if window.from_day * DAY_S > dataset.duration_s and section[-1] == "outages":
                yield Idle(("tracking", *section), [index], "it starts after the end of the run")
