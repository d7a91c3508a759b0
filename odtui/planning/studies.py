"""The trials of a study."""

from odtui.planning.planner import plan_problem
from odtui.scenario.schema import Scenario


def step_sizes(scenario: Scenario) -> list[float | None]:
    """The step of each group of trials. None stands for the spacing of a data file."""
    return list(dict.fromkeys(scenario.study.steps_s)) if scenario.study.steps_s else [scenario.step_s]


def trial_scenario(scenario: Scenario, step_s: float | None, trial: int) -> Scenario:
    """The scenario whose run is one trial of a study."""
    return scenario.model_copy(update={"step_s": step_s, "seed": scenario.seed + trial})


def check_study(scenario: Scenario) -> list[str]:
    """Returns the notes on its data."""
    if scenario.tracking.file and len(step_sizes(scenario)) > 1:
        raise scenario.error(
            ("study", "steps_s"), "measured data keeps its own times, so step sizes cannot be compared. Give one"
        )
    notes = [
        note
        for step_s in step_sizes(scenario)
        for note in plan_problem(trial_scenario(scenario, step_s, 0)).dataset.notes
    ]
    sampled = any(scenario.filter_keys(name).get("initial_error") == "sampled" for name in scenario.filters)
    if scenario.tracking.file and scenario.study.trials > 1 and not sampled:
        notes.append("every trial is the same, since the data is measured and initial_error is not sampled")
    return list(dict.fromkeys(notes))
