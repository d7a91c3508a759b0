"""From the `tracking` keys to what a simulation needs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from odtui.arrays import Array
from odtui.building.problem import Dataset
from odtui.formats.measurements import TrackingFile
from odtui.planning.links import bias_kinds, link_name, sigma_table
from odtui.planning.span import tracking_schedule
from odtui.planning.world.companions import each_spacecraft
from odtui.scenario.schema import MAX_STEPS, Scenario
from odtui.scenario.tracking import StationKeys
from odtui.tracking import steps as kinds
from odtui.tracking.angles import Darkness
from odtui.tracking.channels import LINK_CHANNELS, RANGE, RIGHT_ASCENSION, STATE_CHANNELS, angle_channels, link_channels
from odtui.tracking.schedule import Schedule, SimulatedTracking, Tracker


def is_seeded(scenario: Scenario) -> bool:
    """Whether any data, truth or start is drawn at random."""
    if not scenario.tracking.file:
        return True
    if any(each.truth and not each.truth.file for each in each_spacecraft(scenario)):
        return True
    errors = [keys.initial_error for keys in scenario.companions.values() if keys.orbit != "known"]
    return "sampled" in errors or any(
        scenario.filter_keys(name).get("initial_error") == "sampled" for name in scenario.filters
    )


def corrections_of(scenario: Scenario, files: list[TrackingFile]) -> int:
    names = scenario.tracking.corrections
    if names is None:
        return sum(kinds.CORRECTIONS.values()) if any(file.is_raw for file in files) else 0
    return sum({kinds.CORRECTIONS[name] for name in names})


def _radio(light_time: bool, measure: Sequence[str]) -> tuple[int, tuple[int, ...]]:
    """The kind of link, and its channels."""
    channels = tuple(index for index, name in enumerate(LINK_CHANNELS) if name in measure)
    return kinds.TWO_WAY if light_time else kinds.GEOMETRIC, channels


def _link_channels(scenario: Scenario) -> tuple[str, ...]:
    keys = scenario.tracking
    types = [RIGHT_ASCENSION] if "angles" in keys.measure else []
    if keys.crosslinks or set(keys.measure) != {"angles"}:
        types.append(RANGE)
    return link_channels(types)


def _ground_trackers(
    scenario: Scenario,
    spacecraft: int,
    listed: list[StationKeys],
    first_link: int,
    schedule: Schedule,
    epoch_et_s: float,
) -> list[Tracker]:
    """One for radio and one for angles, as they are asked for.

    With both, any observatories that are listed by their codes take the angles, and leave radio to the rest.
    """
    keys = scenario.tracking
    link, channels = _radio(keys.light_time, keys.measure)
    antennas = telescopes = tuple(station.locate(epoch_et_s) for station in listed)
    first_telescope = first_link
    if channels and "angles" in keys.measure and len({station.is_observatory for station in listed}) == 2:
        antennas = tuple(station.locate(epoch_et_s) for station in listed if not station.is_observatory)
        telescopes = tuple(station.locate(epoch_et_s) for station in listed if station.is_observatory)
        first_telescope += len(antennas)
    trackers = []
    if channels:
        trackers.append(Tracker(spacecraft, spacecraft, antennas, first_link, link, channels, schedule))
    if "angles" in keys.measure:
        link = kinds.ONE_WAY if keys.light_time else kinds.GEOMETRIC
        channels = angle_channels(_link_channels(scenario))
        darkness = Darkness(keys.sun_below_deg, keys.moon_glare_deg)
        trackers.append(
            Tracker(spacecraft, spacecraft, telescopes, first_telescope, link, channels, schedule, darkness)
        )
    return trackers


def _trackers(scenario: Scenario, dataset: Dataset) -> Iterator[Tracker]:
    tracking = scenario.tracking
    links = 0
    schedule = tracking_schedule(tracking, dataset.apsides_s)
    if "state" in tracking.measure:
        yield Tracker(0, 0, (), 0, kinds.DIRECT_STATE, tuple(range(6)), schedule)
        return
    for spacecraft, listed in enumerate([tracking.stations, *(keys.stations for keys in scenario.companions.values())]):
        if listed:
            yield from _ground_trackers(scenario, spacecraft, listed, links, schedule, dataset.epoch_et_s)
            links += len(listed)
    for link, keys in enumerate(tracking.crosslinks, start=links):
        observer, tracked = (scenario.spacecraft_named(name) or 0 for name in keys.between)
        light_time = tracking.light_time if keys.light_time is None else keys.light_time
        radio = _radio(light_time, keys.measure or tracking.measure)
        yield Tracker(tracked, observer, (), link, *radio, tracking_schedule(keys, dataset.apsides_s))


def simulated_tracking(scenario: Scenario, dataset: Dataset) -> SimulatedTracking:
    return SimulatedTracking(
        tuple(_trackers(scenario, dataset)),
        scenario.tracking.elevation_mask_deg,
        sigma_table(scenario, dataset, "noise"),
        sigma_table(scenario, dataset, "bias"),
        bias_kinds(scenario, dataset),
        corrections_of(scenario, []) if "range" in dataset.channels else 0,
    )


def _notes_on_keys_of_files(scenario: Scenario) -> Iterator[str]:
    for key in ("center", "frame", "target", "correction_sign"):
        if getattr(scenario.tracking, key) is not None:
            yield f"tracking.{key} has no effect, since there is no tracking.file"
    spacecraft = [scenario.spacecraft, *(keys.spacecraft for keys in scenario.companions.values())]
    if any(keys and keys.transponder_delay_s for keys in spacecraft):
        yield "spacecraft.transponder_delay_s changes no simulated run, but is in the ranges that `simulate` writes"


def simulated_dataset(scenario: Scenario, start: Dataset, times_s: Array) -> Dataset:
    """The dataset with its links, and with its steps still blank."""
    trackers = list(_trackers(scenario, start))
    direct = "state" in scenario.tracking.measure
    uses = [
        (link, tracker, station)
        for tracker in trackers
        for link, station in enumerate([each.name for each in tracker.stations] or [""], start=tracker.first_link)
    ]
    links = list({link: (tracker, station) for link, tracker, station in uses}.values())
    if len(times_s) * len(trackers) > MAX_STEPS:
        cause = f"{len(trackers)} links at each of {len(times_s):,} times is over the limit of {MAX_STEPS:,} steps"
        raise scenario.error(("step_s",), f"{cause}. Lengthen it")
    dataset = replace(
        start,
        notes=[*start.notes, *_notes_on_keys_of_files(scenario)],
        stations=[link_name(scenario, station, tracker.spacecraft, tracker.observer) for tracker, station in links],
        ends=[[tracker.spacecraft, tracker.observer] for tracker, _ in links] if scenario.companions else [],
        channels=list(_link_channels(scenario)),
        links=sorted([link, channel] for link, tracker, _ in uses for channel in tracker.channels),
    )
    if direct:
        names = [station.locate(start.epoch_et_s).name for station in scenario.tracking.stations]
        dataset = replace(dataset, stations=names, ends=[], channels=list(STATE_CHANNELS), links=[])
    return replace(dataset, steps=simulated_tracking(scenario, dataset).steps(times_s))
