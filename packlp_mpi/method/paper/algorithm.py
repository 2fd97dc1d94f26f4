"""Stage 1, the paper's method: price a sample, threshold everything, and raise ε_f until it fits."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from ...blackboxes.protocol import Solver
from ..passes.answer import Answer
from ..passes.pricing import Perturbation, Trial, make_pass, perturbed
from ..settings import PILOT, SAMPLE, SEARCH
from ..state.outcome import Sampled
from ..state.run import Run
from ..termination import is_finished
from .clones import Clones
from .greedy import fill
from .repair import repair
from .sampling import sample_size
from .search import Search
from .theorem import least_room, row_maxima, theorem_eps_f


def run_paper_method(run: Run, solver: Solver) -> Sampled:
    """Alone, it ends with a feasible answer to a packing problem, unless ε_f is fixed too low. Collective.

    Before refinement it tries one ε_f, since the proximal steps fit the limits better than a search would.
    """
    options, survey, best = run.options, run.survey, run.incumbent
    count, first = options.race(run.ranks.size)
    size = sample_size(run, -(-count // run.ranks.size))
    fraction = size / survey.units
    eps_f = _first_eps_f(run, fraction)
    tries = _search(run, Clones(run, solver, size, count), count, first, eps_f) if size else []
    if not tries and options.refine:
        return Sampled(np.zeros(run.problem.rows), None, fraction, np.zeros(run.problem.rows))
    if not tries:
        (trial,) = make_pass(run.ranks, run.everything, [np.zeros(run.problem.rows)])
        run.incumbent.offer(trial)
        run.journal.record("sample", trial.answer.totals)
        tries = [(math.nan, trial)]
    feasible = [tried for tried in tries if tried[1].answer.feasible]
    if feasible:
        eps_f, winner = max(
            feasible, key=lambda tried: np.float32(tried[1].answer.value / (survey.value_sum or 1))
        )
    else:
        eps_f, winner = min(
            tries, key=lambda tried: (tried[0], np.float32(worst_overfill(run, tried[1].answer)))
        )
    prices = best.bound.prices if math.isfinite(best.bound.value) else winner.prices
    sampled = Sampled(prices, None if math.isnan(eps_f) else eps_f, fraction, winner.prices)
    if options.refine:
        return sampled
    if options.eps_f is not None and not feasible:
        _explain_overfill(
            run, winner.answer, f"With eps_f fixed at {eps_f:g}", "Raise --eps-f, or leave it out"
        )
    elif survey.packing:
        _complete(run, winner, fraction)
    elif not feasible:
        _explain_overfill(
            run,
            winner.answer,
            "At every eps_f tried",
            "The paper's method alone is sure of a feasible answer only on packing problems; "
            "leave out --no-refine",
        )
    if SAMPLE.poor_gap < best.gap < math.inf:
        run.journal.note(_why_poor(run, sampled))
    return sampled


def _first_eps_f(run: Run, fraction: float) -> float:
    asked = run.options.eps_f
    if asked == "theory":
        if not run.survey.packing or run.problem.group is not None or not fraction:
            raise run.problem.error("--eps-f theory: the theorem covers only packing problems without groups")
        room = least_room(run.limits.upper, row_maxima(run.block, run.ranks))
        asked = theorem_eps_f(run.problem.rows, run.survey.columns, fraction, room)
        if asked >= 1:
            raise run.problem.error(
                f"--eps-f theory: the theorem needs eps_f = {asked:.3g} for this sample, so its guarantee is "
                "empty. Leave --eps-f out to search for one, or raise --sample-fraction"
            )
    if asked is not None:
        return float(asked)
    if not (run.options.refine and run.survey.packing and 0 < fraction < 1):
        return 0.0
    room = max(float(run.survey.room_in_columns(run.limits).min(initial=math.inf)) * fraction, 1.0)
    guess = min(PILOT.deviations / math.sqrt(room), SEARCH.largest_first)
    return round(guess / SEARCH.grid) * SEARCH.grid


def _search(run: Run, clones: Clones, count: int, first: int, eps_f: float) -> list[tuple[float, Trial]]:
    """Race the clones, then let the finishers search side by side. Returns each one's best try."""
    searching = run.options.eps_f is None and not run.options.refine
    perturbation: Perturbation | None = None
    pending = dict.fromkeys(range(count), eps_f)
    prices = clones.solve(pending, first)
    if prices and run.options.refine and not run.options.asks_for_sampling:
        # Their mean points the way better than any one, and costs the pass one product.
        prices = {min(prices): run.limits.admissible(np.mean(list(prices.values()), axis=0))}
    searches = {clone: Search() for clone in prices}
    best: dict[int, tuple[float, Trial]] = {}
    while prices:
        if clones.saw_ties and perturbation is None and not run.options.refine:
            run.journal.note(
                f"Many columns tie, so stage 1 perturbed their values by up to {SAMPLE.perturbation:.1%} "
                "to choose among them."
            )
            perturbation = partial(perturbed, SAMPLE.perturbation)
            clones.prepare(perturbation)
            searches = {clone: Search() for clone in prices}
            prices = clones.solve({clone: pending[clone] for clone in prices})
            continue
        trials = make_pass(run.ranks, run.everything, list(prices.values()), perturbation=perturbation)
        tried, pending = pending, {}
        for clone, trial in zip(prices, trials, strict=True):
            answer = trial.answer
            run.incumbent.offer(trial)
            run.journal.record("sample", answer.totals, eps_f=tried[clone])
            known = best[clone][1].answer if clone in best else None
            if known is None or (answer.feasible and (not known.feasible or answer.value > known.value)):
                best[clone] = tried[clone], trial
            following = searches[clone].next_after(tried[clone], worst_overfill(run, answer), answer.feasible)
            if searching and following is not None:
                pending[clone] = following
        if not pending:
            break
        prices = clones.solve(pending)
    return list(best.values())


def worst_overfill(run: Run, answer: Answer) -> float:
    """The worst row's excess as a share of its limit."""
    return float(run.limits.overfill(answer.totals.load, np.full(run.problem.rows, 1e-300)).max(initial=-1.0))


def _complete(run: Run, winner: Trial, fraction: float) -> None:
    """Where thresholding alone does not give a feasible answer worth having, make one."""
    answer = winner.answer
    repaired = not answer.feasible
    if repaired:
        rows = int(np.count_nonzero(answer.totals.broken(run.limits)))
        run.journal.note(
            f"No eps_f made the sample's prices fit, so stage 1 needed repair: "
            f"it dropped the least valuable columns of {rows} overfull row{'s' * (rows != 1)}."
        )
        answer = repair(run, answer)
        run.incumbent.offer_answer(answer)
        run.journal.record("repair", answer.totals)
    thorough = run.options.eps_f is None and (repaired or fraction == 1)
    if answer.feasible and (thorough or answer.value <= 0) and not is_finished(run.incumbent, run.options):
        filled = fill(run, answer, winner.prices)
        if filled.feasible and filled.value > answer.value:
            run.journal.note("Stage 1 filled the room that thresholding left with the best columns that fit.")
            run.incumbent.offer_answer(filled)
            run.journal.record("repair", filled.totals)


def _explain_overfill(run: Run, answer: Answer, when: str, advice: str) -> None:
    broken = answer.totals.broken(run.limits)
    row = int(broken.argmax())
    run.journal.note(
        f"{when}, the answer overfills {np.count_nonzero(broken)} of the {len(broken)} rows; "
        f"{run.problem.name_row(row)} is {broken[row]:.2%} past its limit. {advice}."
    )


def _why_poor(run: Run, sampled: Sampled) -> str:
    if sampled.eps_f is None:
        return "The gap is wide because no sample was solved, so there were no prices to go by."
    room = run.survey.room_in_columns(run.limits)
    rows, columns, fraction = run.problem.rows, run.survey.columns, sampled.fraction or 0.0
    if columns < 20 * rows:
        cause = f"{columns} columns are too few for {rows} rows"
    elif (tightest := room.min(initial=math.inf)) * fraction < 100 * math.log(rows + 2):
        cause = (
            f"{run.problem.name_row(int(room.argmin()))} has room for about {tightest:.3g} of its average "
            f"entries, and for {tightest * fraction:.3g} in the sample"
        )
    else:
        cause = "the sample's prices fit the other columns badly, as when a few columns outweigh the rest"
    return (
        f"The gap is wide because the problem is outside the range of the paper's method: {cause}. "
        "Refinement, the default, closes it."
    )
