"""The paper's experiments, but for cloning."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

from .figures import BLUE, GREEN, GREY, ORANGE, RED, Panel, Series, illustrated
from .lab import Lab
from .pages import Findings, Target, percent, seconds, table
from .store import Outcome
from .trials import HEADS, Trials, alone, records_of, trials

PAPER_FRACTION = 0.01
FRACTIONS = (0.001, 0.002, 0.005, 0.01, 0.02)
ROAD_FRACTIONS = (0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2)
ROAD_GAPS = (0.1, 0.05)
GROWING_ROWS = (25, 50, 100, 200, 400)
BLACK_BOXES = ("highs-simplex", "highs-ipm", "highs-pdlp", "dual-ascent")
WHOLE_CAP = 40
ALONE, REFINED = "the paper's method", "refined to the optimum"
ERROR, SPEED_UP, FRACTION = "relative error, %", "speed-up over HiGHS", "sample fraction ε_s"


def sample_size(lab: Lab) -> Findings:
    lines, claims, records, panels = [], [], [], []
    for density in (0.8, 0.4):
        instance = lab.instances.paper(density=density)
        highs = lab.highs(instance)
        refined = trials(lab, instance, highs)
        by_fraction = {fraction: trials(lab, instance, highs, *alone(fraction)) for fraction in FRACTIONS}
        lines += [(density, fraction, *each.cells) for fraction, each in by_fraction.items()]
        lines += [(density, "refined", *refined.cells), (density, "HiGHS", "", seconds(highs), "")]
        records += records_of(refined, *by_fraction.values())
        measured = _fastest_within(by_fraction, 4)
        claims.append(Target(f"random, density {density}", "under 4% error at over 150×", measured))
        errors = _errors_alone(by_fraction.items())
        speeds = [Series(ALONE, [(fraction, each.speed_ups) for fraction, each in by_fraction.items()])]
        error_levels = [(REFINED, refined.error, GREEN), ("the paper's claim", 4, GREY)]
        speed_levels = [(REFINED, refined.speed_up, GREEN), ("the paper's claim", 150, GREY)]
        panels += [
            Panel(f"Error, density {density}", FRACTION, ERROR, errors, levels=error_levels),
            Panel(
                f"Speed-up, density {density}", FRACTION, _speed_up_label(highs), speeds, True, speed_levels
            ),
        ]
    return illustrated("sample-size", table(("density", "ε_s", *HEADS), lines), claims, records, panels)


def problem_size(lab: Lab) -> Findings:
    plain, refined, whole = {}, {}, {}
    for rows in dict.fromkeys(max(round(rows * math.sqrt(lab.scale)), 2) for rows in GROWING_ROWS):
        instance = lab.instances.random(rows, 1000 * rows)
        if any(run.state == "capped" for run in whole.values()):
            whole[rows] = Outcome("missing", "a smaller size reached the cap")
        else:
            whole[rows] = lab.highs(instance, cap=WHOLE_CAP)
        plain[rows] = trials(lab, instance, whole[rows], *alone(PAPER_FRACTION))
        refined[rows] = trials(lab, instance, whole[rows])
    lines = [
        (f"{rows} × {1000 * rows:,}", *plain[rows].cells, refined[rows].cells[1], seconds(whole[rows]))
        for rows in whole
    ]
    both = (ALONE, plain, BLUE), (REFINED, refined, GREEN)
    errors = [
        *_errors_alone(plain.items()),
        Series(REFINED, [(rows, each.errors) for rows, each in refined.items()], GREEN),
    ]
    times = [Series(name, [(rows, each[rows].times) for rows in each], colour) for name, each, colour in both]
    for name, state, marker in (("HiGHS", "ok", "s"), ("HiGHS, stopped unfinished", "capped", "^")):
        times.append(
            Series(
                name,
                [(rows, [run.seconds]) for rows, run in whole.items() if run.state == state],
                RED,
                marker,
            )
        )
    size = "rows m, with n = 1000 m"
    panels = [
        Panel("Error, ε_s = 0.01", size, ERROR, errors),
        Panel("Time", size, "solve time, s", times, True),
    ]
    measured = "; ".join(
        f"{percent(plain[rows].error / 100)} at m = {rows}" for rows in (min(plain), max(plain))
    )
    claims = [Target("n/m = 1000", "the error falls as the problem grows", measured)]
    text = table(("size", *HEADS, "refined: solve time, s", "HiGHS"), lines)
    return illustrated("problem-size", text, claims, records_of(*plain.values(), *refined.values()), panels)


def roads(lab: Lab) -> Findings:
    instance = lab.instances.roads()
    highs = lab.highs(instance)
    exact = trials(lab, instance, highs)
    by_fraction = {fraction: trials(lab, instance, highs, *alone(fraction)) for fraction in ROAD_FRACTIONS}
    by_gap = {gap: trials(lab, instance, highs, "--gap", gap) for gap in ROAD_GAPS}
    lines = [(f"ε_s = {fraction}", *each.cells) for fraction, each in by_fraction.items()]
    lines += [(f"refined, `--gap {gap}`", *each.cells) for gap, each in by_gap.items()]
    lines += [(REFINED, *exact.cells), ("HiGHS", "", seconds(highs), "")]
    claims = [
        Target(
            f"roads, {1 - gap:.0%} of the optimum",
            said,
            _fastest_within(by_fraction, 100 * gap),
        )
        for gap, said in zip(ROAD_GAPS, ("over 30×", "about 9×"), strict=True)
    ]
    errors = _errors_alone(by_fraction.items())
    trade = [
        *_errors_alone((each.speed_up, each) for each in by_fraction.values()),
        Series(
            "refined, --gap 0.1 and 0.05",
            [(each.speed_up, each.errors) for each in by_gap.values()],
            ORANGE,
            "D",
            False,
        ),
        Series(REFINED, [(exact.speed_up, exact.errors)], GREEN, "s", False),
        Series("the paper's claims", [(30, [10]), (9, [5])], GREY, "*", False),
    ]
    panels = [
        Panel("Error on the road case", FRACTION, ERROR, errors, levels=[(REFINED, exact.error, GREEN)]),
        Panel("Quality against speed-up", _speed_up_label(highs), ERROR, trade),
    ]
    records = records_of(exact, *by_fraction.values(), *by_gap.values())
    return illustrated("roads", table(("setting", *HEADS), lines), claims, records, panels)


def black_boxes(lab: Lab) -> Findings:
    # Small enough for every solver to have a chance at the whole, with rows few enough for a 1% sample.
    instance = lab.instances.paper(0.3, rows=20)
    plain, refined = {}, {}
    for name in BLACK_BOXES:
        whole = lab.probe(
            f"{'peer' if name.startswith('highs') else 'packlp'} {instance.name} {name} alone",
            lambda name=name: ["black_box_alone", name, lab.shelf.path(instance), WHOLE_CAP],
            WHOLE_CAP,
        )
        plain[name] = trials(lab, instance, whole, *alone(PAPER_FRACTION, solver=name))
        refined[name] = trials(lab, instance, whole, "--solver", name)
    lines = [
        (f"`{name}`", seconds(each.baseline), *each.cells, refined[name].cells[2])
        for name, each in plain.items()
    ]
    text = f"On {instance.name}.\n\n" + table(
        ("black box", "on the whole", *HEADS, "refined: speed-up"), lines
    )
    both = (ALONE, plain, BLUE, -0.08), (REFINED, refined, GREEN, 0.08)

    def series(measure: str) -> list[Series]:
        return [
            Series(
                label,
                [(at + shift, getattr(one, measure)) for at, one in enumerate(each.values())],
                colour,
                joined=False,
            )
            for label, each, colour, shift in both
        ]

    ticks = {
        at: name + "\n(at least)" * (plain[name].baseline.state == "capped") for at, name in enumerate(plain)
    }
    panels = [
        Panel("Error, ε_s = 0.01", "black box", ERROR, series("errors"), ticks=dict(enumerate(plain))),
        Panel(
            "Speed-up over the same solver alone",
            "black box",
            "speed-up",
            series("speed_ups"),
            True,
            ticks=ticks,
        ),
    ]
    measured = "; ".join(f"`{name}` {each.in_words}" for name, each in plain.items())
    claims = [Target("other solvers", "results parallel to Gurobi's", measured)]
    return illustrated("black-boxes", text, claims, records_of(*plain.values(), *refined.values()), panels)


def _errors_alone(placed: Iterable[tuple[float, Trials]]) -> list[Series]:
    points = list(placed)
    return [
        Series(ALONE, [(x, each.errors) for x, each in points]),
        Series(
            "some run needed repair",
            [(x, [each.error]) for x, each in points if any(each.repairs)],
            RED,
            "X",
            False,
        ),
    ]


def _fastest_within(by_fraction: Mapping[float, Trials], most_error: float) -> str:
    good = [
        fraction
        for fraction, each in by_fraction.items()
        if each.error <= most_error and not any(each.repairs)
    ]
    if not good:
        return f"no ε_s up to {max(by_fraction)} came within {most_error:g}% without repair"
    best = max(good, key=lambda fraction: by_fraction[fraction].speed_up)
    return f"{by_fraction[best].in_words} (ε_s = {best})"


def _speed_up_label(highs: Outcome) -> str:
    return SPEED_UP + " (at least)" * (highs.state == "capped")
