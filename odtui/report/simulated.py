"""Writes a scenario's simulated truth and tracking data."""

from pathlib import Path

import numpy as np

from odtui.dynamics.forces.model import TRUTH_TOLERANCE
from odtui.formats.ccsds.writing import OemSegment, write_oem, write_tdm
from odtui.formats.tables.reading import TRUTH_HEADER
from odtui.formats.tables.writing import write_csv
from odtui.planning.builder import force_model, true_burns
from odtui.planning.options import RunOptions
from odtui.planning.problem import Problem
from odtui.report.oem_segments import bridge_burns
from odtui.running.simulation import Progress, simulate
from odtui.tracking.steps import CHANNEL_UNITS, GEOMETRIC, LINK_CHANNELS, NO_LINK


def write_simulation(
    problem: Problem, options: RunOptions, folder: Path, progress: Progress | None = None
) -> tuple[list[Path], list[str]]:
    """Returns the files, and what the user should know of them."""
    assert problem.truth and problem.tracking
    dataset = simulate(problem, progress)
    notes = [*dataset.notes, *filter(None, [dataset.ending])]
    if dataset.reference:
        notes.append("station-keeping needs a filter's estimate, so this is the reference path, with no burns")
    if problem.tracking.link == GEOMETRIC:
        notes.append("there is no light time in this data, so read it with tracking.light_time: false")
    steps, name, epoch_et_s = dataset.steps, options.spacecraft, dataset.epoch_et_s
    known, measured = steps[~np.isnan(steps["truth"][:, 0])], steps[steps["link"] != NO_LINK]
    paths = [folder / file for file in ("truth.csv", "truth.oem", "tracking.csv", "tracking.tdm")]
    for path in paths:
        options.protect_inputs(path)
    times_et_s, burns = epoch_et_s + known["time_s"], true_burns(problem.truth, dataset, problem.seed)
    burns = burns[:0] if dataset.reference else burns
    write_csv(paths[0], TRUTH_HEADER, np.column_stack([times_et_s, known["truth"]]).tolist())
    parts = [(known["time_s"], known["truth"])]
    if len(burns):
        parts = bridge_burns(*parts[0], burns, force_model(problem.truth.dynamics, dataset, TRUTH_TOLERANCE))
    write_oem(paths[1], name, "MOON", [OemSegment(epoch_et_s + times_s, states) for times_s, states in parts])
    header = ["et_s", *(f"{channel}_{CHANNEL_UNITS[channel]}" for channel in dataset.channels)]
    rows = np.column_stack([epoch_et_s + measured["time_s"], measured["values"][:, : len(dataset.channels)]]).tolist()
    by_radio = dataset.channels[0] in LINK_CHANNELS
    if by_radio:
        for row, label in zip(
            [header, *rows], ["station", *(dataset.stations[i] for i in measured["station"])], strict=True
        ):
            row.insert(1, label)
    write_csv(paths[2], header, rows)
    if not (by_radio and rows):
        return paths[:3], notes
    write_tdm(paths[3], name, epoch_et_s, measured, dataset.stations)
    return paths, notes
