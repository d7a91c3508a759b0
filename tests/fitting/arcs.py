"""Simulated tracking files, and how a fit of the file alone stands to their truth."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from odtui.building.estimators import EstimatorBuilder
from odtui.estimation import record
from odtui.fitting.stages import complete
from odtui.formats.reading import read_trajectory
from odtui.planning.drafts.draft import Draft
from odtui.planning.drafts.reading import Reading
from odtui.planning.drafts.request import fit_request
from odtui.planning.options import run_options
from odtui.planning.planner import plan_simulation
from odtui.report.simulated import write_simulation
from tests.support import scenario


class Fitted(NamedTuple):
    draft: Draft
    times_et_s: np.ndarray
    records: np.ndarray

    def row(self, subject):
        return next(each for each in self.draft.rows() if each["subject"] == subject)

    def against(self, truth_file):
        """The RMS error of position in km, and the mean NEES of position and velocity for each degree of freedom."""
        truth = read_trajectory([Path(truth_file)])
        errors = self.records["state"][:, :6] - truth.states_at(self.times_et_s)
        rows_et_s = np.concatenate([arc.times_et_s for arc in truth.arcs])
        known = np.isin(self.times_et_s.round(2), rows_et_s.round(2))  # between its rows, a truth is not exact
        errors = errors[known, :, None]
        nees = np.mean(errors * np.linalg.solve(record.covariances(self.records[known], 6), errors))
        return np.sqrt(3 * np.mean(errors[:, :3] ** 2)), nees


def simulated(extends="nrho", **keys):
    """Write the truth and the tracking into the folder `sim`, and return the tracking's CSV."""
    case = scenario(extends, **keys)
    write_simulation(plan_simulation(case), run_options(case), Path("sim"), lambda _: None, False)
    return "sim/tracking.csv"


def fitted(file, *settings, **options):
    draft = Draft(fit_request([Path(file)], settings=settings, **options))
    problem = complete(Reading(draft))
    data = problem.dataset
    records = EstimatorBuilder(problem.filters["fit"], data).segments(data, problem.seed).records()
    return Fitted(draft, data.epoch_et_s + records["time_s"], records)
