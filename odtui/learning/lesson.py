"""Learning as a whole. `learn_noise` and `learn` take the `arc_of` a problem."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from odtui.learning import proof
from odtui.learning.allowance import with_allowance
from odtui.learning.arc import Arc
from odtui.learning.forces import FEWEST_LOOKS, LOOSENING, count_looks, most_likely_terms
from odtui.learning.innovations import WIDE_KM, Innovations
from odtui.learning.noise import is_smooth, most_likely_noise, refine_noise
from odtui.learning.sources import Source, sources_of
from odtui.learning.tuning import Tuning
from odtui.units import counted

LEARNED, NOTHING_TO_LEARN, REFUSED = "learned", "nothing_to_learn", "refused"
GIVEN, NOISE, TERMS = "given", "noise", "noise_and_terms"
_WINNING_NATS = 1.0
_TERM_WIDENING = 2.0  # of a term's formal σ, which does not know that the term was chosen from many
_MUCH_REJECTED = 0.05


@dataclass(frozen=True)
class Lesson:
    tuning: Tuning  # learned from the whole arc
    sources: list[Source]  # of noise, whose σ were learned
    notes: list[str]
    forces: str = REFUSED
    verdict: str = ""  # on the forces, as a sentence
    held_from_s: float | None = None
    scores: dict[str, proof.Score] = field(default_factory=dict)  # on the part held out, of what the first part taught


def _concluded(arc: Arc, found: Innovations) -> Lesson:
    """The lesson of the pass with the most likely noise."""
    tuning, widening = with_allowance(arc, found)
    sources = sources_of(arc)
    notes = []
    if widening > 1:
        notes.append(f"the innovations are not white and steady, so σ is up to {widening:.2g} times the most likely")
    if any(is_smooth(arc, each, found) for each in sources):
        notes.append(
            "the states are an ephemeris, with no noise to learn; their σ is as given, or widened to cover a jump"
        )
    if (found.passed.position_sigmas_km > WIDE_KM).any():
        notes.append("position σ grows to many kilometres, so this was learned with a UKF; an EKF may not hold")
    if (share := found.passed.rejected.sum() / arc.included.sum()) > _MUCH_REJECTED:
        notes.append(f"{share:.0%} of the values are still rejected, so doubt all this; look for a burn or bad data")
    return Lesson(tuning.with_term_sigmas_times(widening * _TERM_WIDENING / LOOSENING), sources, notes)


def learn_noise(arc: Arc) -> Lesson:
    """The noise alone, from the whole arc. The filter keeps any terms that it has."""
    return _concluded(arc, most_likely_noise(arc))


def _refusal(arc: Arc, found: Innovations) -> str | None:
    """Why forces cannot be learned here, if they cannot."""
    if arc.settings.companions:
        return "Forces are not learned with companions, since each spacecraft would need terms of its own."
    if (looks := count_looks(arc, found)) < FEWEST_LOOKS:
        return (
            f"The arc is too short to learn forces: it has {counted(looks, 'separate look')} at the orbit, and "
            f"{FEWEST_LOOKS} are needed. A look is a pass, half a day or a revolution. Give more tracking."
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
            return found, f"Terms beat noise alone on the part held out, by {alone - together:,.1f} nats."
    return whole, f"There is no force to learn: what fitted the first part ({names}) did not win on the rest."


def learn(arc: Arc, on_stage: Callable[[str], None] = lambda _: None) -> Lesson:
    """The noise, and any terms that win on data held out. Terms that the filter solves for are learned afresh."""
    on_stage("learning the noise")
    whole = most_likely_noise(arc)
    refusal = _refusal(arc, whole)
    bare = arc if refusal else arc.without_solved_terms()
    if bare is not arc:
        whole = most_likely_noise(bare)
    held_from = proof.first_held_step(arc)
    first_part = bare.with_steps(arc.steps[:held_from])
    if not sources_of(first_part):
        lesson = _concluded(arc, whole)
        return replace(lesson, verdict=refusal or "There are too few values to hold any out, so no force is learned.")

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
    return replace(lesson, forces=forces, verdict=verdict, held_from_s=held_from_s, scores=scores)
