"""A filter's keys as a scenario, with the start and the burns that were found."""

from pathlib import Path

import yaml

from odtui.analysis.summary import warnings_of
from odtui.errors import InputError
from odtui.formats.output import replacing
from odtui.planning.drafts.draft import FILTER_NAME
from odtui.planning.drafts.writing import write_choices
from odtui.planning.options import scenario_of_filter
from odtui.planning.searching import with_start
from odtui.planning.world.burn_keys import with_solved_burns
from odtui.store.filter import StoredFilter
from odtui.store.run import StoredRun


def export_scenario(run: StoredRun, stored: StoredFilter, path: Path) -> None:
    facts = run.data_facts()
    scenario = run.scenario
    if run.is_drafting:
        raise InputError(f"{run.id}: its choices are not all made. Let it finish, or resume it.")
    if (rows := run.choices().get("rows")) and stored.name == FILTER_NAME:
        write_choices(path, scenario, rows, warnings_of(run, stored))
        return
    if facts.get("first_orbit"):
        scenario = with_start(scenario, facts["first_orbit"])
    document = scenario_of_filter(scenario, stored.name, stored.keys)
    if (dataset := run.dataset()) and (solved := stored.of_spacecraft(0).solved_burns()):
        document = with_solved_burns(document, run.scenario, dataset, solved)
    with replacing(path) as scratch:
        scratch.write_text(yaml.safe_dump(document, sort_keys=False, default_flow_style=None), encoding="utf-8")
