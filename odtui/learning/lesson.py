"""Learning as a whole. `learn_noise` and `learn` take the `arc_of` a problem."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from odtui.learning import doubts, proof
from odtui.learning.allowance import with_allowance
from odtui.learning.arc import Arc
from odtui.learning.forces import LOOSENING, most_likely_terms
from odtui.learning.innovations import Innovations
from odtui.learning.noise import most_likely_noise, refine_noise
from odtui.learning.sources import has_enough
from odtui.learning.tuning import Tuning
from odtui.units import counted

LEARNED, NOTHING_TO_LEARN, REFUSED = "learned", "nothing_to_learn", "refused"
GIVEN, NOISE, TERMS = "given", "noise", "noise_and_terms"
_FEWEST_LOOKS = 8  # with fewer, a few terms can fit whatever the arc shows of a force
_WINNING_NATS = 1.0
_TERM_WIDENING = 2.0  # of a term's formal σ, which does not know that the term was chosen from many


@dataclass(frozen=True)
class Lesson:
    tuning: Tuning  # learned from the whole arc
    notes: list[str]
    warnings: list[str] = field(default_factory=list)  # sentences on what speaks against it
    forces: str = REFUSED
    verdict: str = ""  # on the forces, as a sentence
    held_from_s: float | None = None
    scores: dict[str, proof.Score] = field(default_factory=dict)  # on the part held out, of what the first part taught


def _concluded(arc: Arc, found: Innovations) -> Lesson:
    """The lesson of the pass with the most likely noise."""
    tuning, widening = with_allowance(arc, found)
    notes = [*doubts.notes_on_sources(arc, found), *doubts.notes_on_the_fit(arc, found)]
    if widening > 1:
        notes.append(f"the innovations are not white and steady, so σ is up to {widening:.2g} times the most likely")
    return Lesson(tuning.with_term_sigmas_times(widening * _TERM_WIDENING / LOOSENING), notes)


def learn_noise(arc: Arc) -> Lesson:
    """The noise alone, from the whole arc. The filter keeps any terms that it has."""
    return _concluded(arc, most_likely_noise(arc))


def _refusal(arc: Arc, looks: int) -> str | None:
    """Why forces cannot be learned here, if they cannot."""
    if arc.settings.companions:
        return "Forces are not learned with companions, since each spacecraft would need terms of its own."
    if looks < _FEWEST_LOOKS:
        return (
            f"The arc is too short to learn forces: it has {counted(looks, 'separate look')} at the orbit, and "
            f"{_FEWEST_LOOKS} are needed. A look is a pass, half a day or a revolution. Give more tracking."
        )
    return None


def _judge_terms(
    arc: Arc, whole: Innovations, taught: dict[str, Innovations], held_from: int
) -> tuple[Innovations, str]:
    """The pass to keep, and the verdict. If the first part's terms win on the rest, the whole arc is learned from."""
    if TERMS not in taught:
        return whole, "There is no force to learn: no term stands out from the noise."
    alone, together = (proof.held_out_cost(arc, taught[name].tuning, held_from) for name in (NOISE, TERMS))
    names = ", ".join(each.name for each in taught[TERMS].tuning.terms)
    if alone - together > _WINNING_NATS:
        found = most_likely_terms(arc, refine_noise(arc, taught[TERMS].tuning), held_from)
        if found.tuning.terms:
            win = f"beat noise alone on the part held out, by {alone - together:,.1f} nats"
            return found, f"The terms of the first part ({names}) {win}. All the data then chose the terms to keep."
    return whole, f"There is no force to learn: what fitted the first part ({names}) did not win on the rest."


def learn(arc: Arc, on_stage: Callable[[str], None] = lambda _: None) -> Lesson:
    """The noise, and any terms that win on data held out. Terms that the filter solves for are learned afresh."""
    on_stage("learning the noise")
    whole = most_likely_noise(arc)
    looks = proof.looks_of(arc, whole)
    refusal = _refusal(arc, len(looks))
    held_from = proof.first_held_step(looks)
    if not has_enough(arc.with_steps(arc.steps[:held_from])):
        lesson = _concluded(arc, whole)
        return replace(lesson, verdict=refusal or "There are too few values to hold any out, so no force is learned.")
    bare = arc if refusal else arc.without_solved_terms()
    if bare is not arc:
        whole = most_likely_noise(bare)
    first_part = bare.with_steps(arc.steps[:held_from])

    on_stage("learning the noise of the first part")
    taught = {NOISE: refine_noise(first_part, whole.tuning)}
    if refusal:
        forces, verdict = REFUSED, refusal
    else:
        on_stage("trying forces")
        if (with_terms := most_likely_terms(first_part, taught[NOISE])).tuning.terms:
            taught[TERMS] = with_terms
        whole, verdict = _judge_terms(bare, whole, taught, held_from)
        forces = LEARNED if whole.tuning.terms else NOTHING_TO_LEARN

    on_stage("scoring on the part held out")
    scores = {GIVEN: proof.score(arc, Tuning.of(arc.settings), held_from, whole.passed.rejected)}
    for name, found in taught.items():
        scores[name] = proof.score(bare, with_allowance(first_part, found)[0], held_from, whole.passed.rejected)
    held_from_s = float(arc.steps["time_s"][held_from - 1])
    lesson = _concluded(bare, whole)
    if bare is not arc:
        lesson.notes.append("the scenario's terms that have a σ were set aside, and the forces learned afresh")
    warnings = list(doubts.warnings_on(bare, whole, lesson.tuning))
    return replace(lesson, warnings=warnings, forces=forces, verdict=verdict, held_from_s=held_from_s, scores=scores)
