"""The paper's experiment on clones: a race derived from clones timed alone, and a real one."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .black_boxes import STRAGGLE_SECONDS
from .experiments import ERROR, REFINED, SPEED_UP
from .figures import GREEN, Panel, Series, illustrated
from .lab import Lab
from .pages import Findings, Target, figure, percent, table
from .trials import HEADS, alone, records_of, trials

FRACTION = 0.002
FIRST = 4
CLONE_COUNTS = (1, 2, 4, 8, 16, 32)
# Clones timed alone, for each seed asked for. A race has fewer, so that races differ.
POOL_PER_SEED = 12
RACES = 2000
STRAGGLER = "measuring.black_boxes:Straggler"


def derive_races(
    times: Sequence[float], errors: Sequence[float], clones: int
) -> tuple[np.ndarray, np.ndarray]:
    """The time and error of many races, each among `clones` of these runs, had every one its own cores."""
    everyone = np.tile(np.argsort(times), (RACES, 1))
    places = np.random.default_rng(0).random(everyone.shape).argsort(axis=1)[:, :clones]
    finishers = np.take_along_axis(everyone, np.sort(places, axis=1)[:, :FIRST], axis=1)
    return np.asarray(times)[finishers[:, -1]], np.asarray(errors)[finishers].min(axis=1)


def clones(lab: Lab) -> Findings:
    instance = lab.instances.paper()
    highs = lab.highs(instance)
    refined = trials(lab, instance, highs)
    pool = trials(lab, instance, highs, *alone(FRACTION), seeds=POOL_PER_SEED * lab.seeds)
    # Repair would lend a clone a quality that the paper's method does not have.
    timed = [
        (time, error)
        for time, error, repaired in zip(pool.times, pool.errors, pool.repairs, strict=True)
        if np.isfinite([time, error]).all() and not repaired
    ]
    errors, speed_ups = {}, {}
    for count in (count for count in CLONE_COUNTS if count < len(timed)):
        times, lost = derive_races(*zip(*timed, strict=True), count)
        errors[count], speed_ups[count] = _mean_and_deciles(lost), _mean_and_deciles(highs.seconds / times)
    race = alone(FRACTION, FIRST + 1, STRAGGLER)
    real = {
        "no straggler, all 5 awaited": trials(lab, instance, highs, *alone(FRACTION, FIRST + 1)),
        "a straggler, all 5 awaited": trials(lab, instance, highs, *race),
        f"a straggler, `--first {FIRST}`": trials(lab, instance, highs, *race, "--first", FIRST),
    }
    lines = [(count, _cell(errors[count]), _cell(speed_ups[count])) for count in errors]
    text = (
        f"**Derived**, not run: {RACES} races a line, drawn from {len(timed)} clones that were each timed "
        f"alone; {sum(pool.repairs)} more needed repair, and are left out. "
        "Means, with the first and ninth deciles.\n\n"
        f"{table(('clones', 'error, %', 'speed-up'), lines)}\n\n"
        f"**Run**: {FIRST + 1} clones on two ranks. The straggler starts {STRAGGLE_SECONDS:g} s late.\n\n"
        f"{table(('race', *HEADS), [(name, *each.cells) for name, each in real.items()])}"
    )
    most = max(errors, default=0)
    claims = [
        Target(
            f"{most} clones against {few} (derived)",
            "12% less error, 3× the speed-up",
            f"{_less_or_more(errors[most][0] / errors[few][0])} error, "
            f"{figure(speed_ups[most][0] / speed_ups[few][0], '×')} the speed-up",
        )
        for few in (1, FIRST)
        if few < most
    ]
    _, awaited, raced = real.values()
    gain = figure(raced.speed_up / awaited.speed_up, "×")
    claims.append(
        Target(f"a straggler, {STRAGGLE_SECONDS:g} s late (run)", "-", f"racing is {gain} as fast as waiting")
    )
    label, across = f"derived race, first {FIRST} taken", "clones"
    panels = [
        Panel(
            f"Error, ε_s = {FRACTION} (derived)",
            across,
            ERROR,
            [Series(label, list(errors.items()))],
            levels=[(REFINED, refined.error, GREEN)],
        ),
        Panel(
            "Speed-up (derived)",
            across,
            SPEED_UP,
            [Series(label, list(speed_ups.items()))],
            levels=[(REFINED, refined.speed_up, GREEN)],
        ),
    ]
    derived = [
        {
            "options": f"derived race of {count}",
            "error_percent": errors[count][0],
            "speed_up": speed_ups[count][0],
        }
        for count in errors
    ]
    return illustrated("clones", text, claims, records_of(refined, pool, *real.values()) + derived, panels)


def _mean_and_deciles(values: np.ndarray) -> tuple[float, float, float]:
    """The range is widened to hold the mean, where a rare race pulls that outside."""
    mean, (low, high) = float(values.mean()), np.quantile(values, [0.1, 0.9])
    return mean, min(low, mean), max(high, mean)


def _less_or_more(ratio: float) -> str:
    return f"{percent(abs(1 - ratio))} {'less' if ratio <= 1 else 'more'}"


def _cell(values: tuple[float, float, float]) -> str:
    return "{} ({} to {})".format(*map(figure, values))
