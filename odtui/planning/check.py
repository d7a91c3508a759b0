"""What `odtui check` says of a scenario."""

from odtui.formats.inspection import describe_span
from odtui.planning.planner import plan_problem
from odtui.planning.problem import Truth
from odtui.scenario.schema import Scenario


def _describe_truth(truth: Truth | None) -> str:
    return "none" if truth is None else "from a file" if truth.trajectory else "simulated"


def check_scenario(scenario: Scenario) -> list[tuple[str, str]]:
    """Labels and facts. What is wrong raises an input error."""
    problem = plan_problem(scenario)
    data, truth, reference = problem.dataset, problem.truth, problem.dataset.reference
    tracking = (
        f"simulated {' and '.join(scenario.tracking.measure).replace('_', ' ')}"
        if problem.tracking
        else "measured data"
    )
    return [
        ("span", describe_span(data.epoch_et_s, data.epoch_et_s + data.duration_s)),
        ("steps", f"{len(data.steps):,}"),
        ("tracking", tracking + f" from {', '.join(data.stations)}" * bool(data.links or not problem.tracking)),
        ("truth", _describe_truth(truth)),
        *([("station-keeping", f"up to {len(reference['apolunes_s'])} burns")] if reference else []),
        *(
            ("companion", f"{name}, whose orbit is {keys.orbit}; truth: {_describe_truth(own)}")
            for (name, keys), own in zip(scenario.companions.items(), problem.companion_truths, strict=True)
        ),
        ("filters", ", ".join(problem.filters)),
        *(("note", note) for note in data.notes),
    ]
