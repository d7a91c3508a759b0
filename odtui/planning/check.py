"""What `odtui check` says of a scenario."""

from odtui.building.problem import Truth
from odtui.formats.inspection import describe_span
from odtui.planning.planner import plan_problem
from odtui.planning.studies import check_study, group_count
from odtui.planning.world.station_keeping import describe_control
from odtui.scenario.schema import Scenario
from odtui.units import counted


def _describe_truth(truth: Truth | None) -> str:
    if truth is None:
        return "none"
    return "from a file" if truth.trajectory else "simulated"


def check_scenario(scenario: Scenario) -> list[tuple[str, str]]:
    """Labels and facts. What is wrong raises an input error."""
    problem = plan_problem(scenario)
    data = problem.dataset
    tracking = "measured data"
    if problem.tracking:
        tracking = f"simulated {' and '.join(scenario.tracking.measure).replace('_', ' ')}"
    if data.links or not problem.tracking:
        tracking += f" from {', '.join(data.stations)}"
    facts = [
        ("span", describe_span(data.epoch_et_s, data.epoch_et_s + data.duration_s)),
        ("steps", f"{len(data.steps):,}"),
        ("tracking", tracking),
        ("truth", _describe_truth(problem.truth)),
    ]
    if data.start_is_sought:
        facts.append(("start", "none is given, so the run will search the data for a first orbit"))
    if data.reference:
        facts.append(("station-keeping", describe_control(data.reference)))
    for (name, keys), truth in zip(scenario.companions.items(), problem.companion_truths, strict=True):
        facts.append(("companion", f"{name}, whose orbit is {keys.orbit}; truth: {_describe_truth(truth)}"))
    facts.append(("filters", ", ".join(problem.filters)))
    notes = list(data.notes)
    if scenario.study.vary:
        notes += [note for note in check_study(scenario) if note not in notes]
        facts.append(("sweep", f"{', '.join(scenario.study.vary)}; {counted(group_count(scenario), 'group')}"))
    return facts + [("note", note) for note in notes]
