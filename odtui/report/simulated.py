"""Writes a scenario's simulated truth and tracking data."""

import itertools
from pathlib import Path

import numpy as np

from odtui.arrays import Array
from odtui.building.models import force_model, true_burns
from odtui.building.problem import Dataset, Problem, Progress, Truth
from odtui.building.simulation import simulate
from odtui.dynamics.constants import LIGHT_KM_S
from odtui.dynamics.forces.model import TRUTH_TOLERANCE
from odtui.formats.ccsds.writing import OemSegment, write_gmat_oem, write_oem, write_tdm
from odtui.formats.output import file_stem
from odtui.formats.tables.reading import TRUTH_HEADER
from odtui.formats.tables.writing import write_csv
from odtui.planning.options import RunOptions
from odtui.report.exports.oem_segments import bridge_burns, evenly_spaced
from odtui.tracking.channels import ARCSEC_PER_DEG, OBSERVABLES, RANGE, are_of_links
from odtui.tracking.steps import GEOMETRIC, NO_LINK


def _write_truth(
    paths: list[Path], name: str, dataset: Dataset, states: Array, truth: Truth, burns: Array, for_gmat: bool
) -> None:
    times_s = dataset.steps["time_s"]
    kept = ~np.isnan(states[:, 0]) & (np.diff(times_s, append=np.inf) > 0)
    parts = [(times_s[kept], states[kept])]
    write_csv(paths[0], TRUTH_HEADER, np.column_stack([dataset.epoch_et_s + times_s[kept], states[kept]]).tolist())
    model = force_model(truth.dynamics, dataset, TRUTH_TOLERANCE)
    if len(burns):
        parts = bridge_burns(*parts[0], burns, model)
    if for_gmat:
        parts = [evenly_spaced(*part, burns, model) for part in parts]
    write = write_gmat_oem if for_gmat else write_oem
    write(paths[1], name, "MOON", [OemSegment(dataset.epoch_et_s + own_s, own) for own_s, own in parts])


def _as_measured(dataset: Dataset, options: RunOptions) -> Array:
    """The steps that measure something, with the transponder's delay in their ranges, as a station would have it."""
    steps = dataset.steps[dataset.steps["link"] != NO_LINK]
    if "range" in dataset.channels:
        steps["values"][:, RANGE] += np.array(options.transponder_delays_s)[steps["spacecraft"]] * LIGHT_KM_S / 2
    return steps


def _participants(dataset: Dataset, names: list[str]) -> list[tuple[str, str]]:
    """For each link: the station or the spacecraft that measures, and the spacecraft that it tracks."""
    if not dataset.ends:
        return [(station, names[0]) for station in dataset.stations]
    participants = []
    for link, (tracked, observer) in zip(dataset.stations, dataset.ends, strict=True):
        if observer == tracked:  # a station measures it
            participants.append((link.removesuffix(f"/{dataset.spacecraft[tracked]}"), names[tracked]))
        else:
            participants.append((names[observer], names[tracked]))
    return participants


def _write_tracking(
    paths: list[Path], dataset: Dataset, measured: Array, names: list[str], for_gmat: bool
) -> list[Path]:
    """Write the CSV file, and the TDM if stations or crosslinks track. Returns those that were written."""
    by_links = are_of_links(dataset.channels)
    participants = _participants(dataset, names)
    labels = []
    if by_links or dataset.ends:
        labels.append("station")
    if by_links and dataset.ends:
        labels.append("spacecraft")
    header = ["et_s", *labels]
    in_columns = measured["values"][:, : len(dataset.channels)].copy()
    for channel, name in enumerate(dataset.channels):
        if OBSERVABLES[name].unit == "arcsec":  # other programs expect degrees
            header.append(f"{name}_deg")
            in_columns[:, channel] /= ARCSEC_PER_DEG
        else:
            header.append(OBSERVABLES[name].column)

    def row(time_s: float, link: int, values: list[float]) -> list[float | str]:
        who = participants[link][: len(labels)] if labels else ()
        return [dataset.epoch_et_s + time_s, *who, *values]

    rows = map(row, measured["time_s"].tolist(), measured["station"].tolist(), in_columns.tolist())
    write_csv(paths[0], header, rows)
    if not (by_links and len(measured)):
        return paths[:1]
    write_tdm(paths[1], dataset.epoch_et_s, measured, participants, round_trip=for_gmat)
    return paths


def _notes(dataset: Dataset, for_gmat: bool) -> list[str]:
    notes = list(dataset.notes)
    if for_gmat and "range" in dataset.channels:
        notes.append("the TDM's ranges are of the round trip; GMAT's converter passes over its instantaneous Doppler")
    if dataset.ending:
        notes.append(dataset.ending)
    if dataset.reference:
        notes.append("station-keeping needs a filter's estimate, so this is the reference path, with no burns")
    if (dataset.steps["link"] == GEOMETRIC).any():
        notes.append("there is no light time in this data, so read it with tracking.light_time: false")
    return notes


def write_simulation(
    problem: Problem, options: RunOptions, folder: Path, progress: Progress | None = None, for_gmat: bool = False
) -> tuple[list[Path], list[str]]:
    """Simulate, and write the truth and the tracking. Returns the files, and what the user should know of them."""
    dataset = simulate(problem, progress)
    names = [options.spacecraft, *(each.spacecraft for each in options.companions.values())]
    stems = ["truth", *(f"truth-{file_stem(name)}" for name in options.companions)]
    truths = [[folder / f"{stem}.{suffix}" for suffix in ("csv", "oem")] for stem in stems]
    tracking = [folder / "tracking.csv", folder / "tracking.tdm"]
    written = list(itertools.chain(*truths))
    for path in written + tracking:
        options.protect_inputs(path)
    for spacecraft, truth in enumerate([problem.truth, *problem.companion_truths]):
        assert truth, "a simulation has every truth"
        burns = true_burns(truth, dataset, problem.seed, spacecraft)
        states = dataset.steps["truth"]
        if spacecraft and dataset.companion_truth is not None:
            states = dataset.companion_truth[:, spacecraft - 1]
        elif dataset.reference:
            burns = burns[:0]
        _write_truth(truths[spacecraft], names[spacecraft], dataset, states, truth, burns, for_gmat)
    written += _write_tracking(tracking, dataset, _as_measured(dataset, options), names, for_gmat)
    return written, _notes(dataset, for_gmat)
