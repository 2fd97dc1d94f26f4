"""The page's sections, in the order in which a reader asks. All text of a user's passes through `escape`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from html import escape
from importlib.resources import files
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...formats.io.atomic import replacing
from ...formats.tables.answers.plan import Plan, typed
from ...model.arrays import Floats, Integers
from ...version import VERSION
from ..limits import MISSED, shares_of_limits
from ..overview import NOTICEABLE, Overview, counted, figure
from .convergence import gap_chart
from .tables import first_lines, room_for_lines, searchable_table

# So many limits get a bar of their own. The table has the others.
MOST_BARS = 8
_NOTHING_FETCHED = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'"


def write_page(out: Path, overview: Overview, plan: Plan | None) -> None:
    headline, assurance = overview.verdict
    name = Path(overview.problem.source).name
    if plan is None:
        notes = _notes(overview)
        sections = [_conflict(overview), _section("notes", "Notes", "", notes) if notes else ""]
    else:
        sections = [
            _cards(overview),
            _misses(overview),
            _binding(overview),
            _changes(overview, plan),
            _decisions(overview, plan),
            _limits(overview),
        ]
    style, script = (files(__package__).joinpath(f"page.{kind}").read_text("utf-8") for kind in ("css", "js"))
    page = f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_NOTHING_FETCHED}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Plan for {escape(name)}</title>
<style>{style}</style></head>
<body><main>
<header class="{overview.solution.status}"><p class="source">Plan for {escape(name)}</p>
<h1>{headline}</h1><p>{assurance}</p></header>
{"".join(sections)}{_run(overview)}
</main><script>{script}</script></body></html>
"""
    with replacing(out) as temporary:
        temporary.write_text(page, "utf-8", "replace")


def _section(name: str, title: str, introduction: str, body: str) -> str:
    paragraph = f"<p>{escape(introduction)}</p>" * bool(introduction)
    return f'<section id="{name}"><h2>{title}</h2>{paragraph}{body}</section>\n'


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def _cards(overview: Overview) -> str:
    solution, problem, census = overview.solution, overview.problem, overview.census
    cards = [
        (overview.measure, figure(solution.objective or 0.0, 7), overview.aim, ""),
        ("lines chosen", f"{census.chosen:,}", f"of {problem.columns:,}", ""),
        ("limits reached", f"{overview.reached:,}", f"of {problem.rows:,}", ""),
    ]
    if total := overview.plain_total:
        cards.insert(0, (total[0], figure(total[1], 7), "of the lines chosen", ""))
    if missed := int((overview.states == MISSED).sum()):
        cards.append(("limits missed", f"{missed:,}", "as was allowed", " warning"))
    if census.changed is not None:
        cards.append(("lines changed", f"{census.changed:,}", "from the earlier plan", ""))
    return '<div class="cards">{}</div>\n'.format(
        "".join(
            f'<div class="card{kind}"><span>{escape(_sentence(name))}</span><strong>{value}</strong>'
            f"<span>{escape(remark)}</span></div>"
            for name, value, remark, kind in cards
        )
    )


def _foremost(sizes: Floats, most: int = MOST_BARS) -> Integers:
    return np.argsort(-sizes, kind="stable")[: min(most, np.count_nonzero(sizes))]


def _bars(header: Sequence[str], lines: Iterable[tuple[str, str, float, str]], kind: str = "") -> str:
    """Each line is a name, a remark, the length of its bar up to 1, and the bar's label."""
    rows = "".join(
        f'<tr><th scope="row">{escape(name)}</th><td class="remark">{escape(remark)}</td>'
        f'<td class="bar"><i style="width:{100 * length:.1f}%"></i></td>'
        f'<td class="number">{escape(label)}</td></tr>'
        for name, remark, length, label in lines
    )
    first, second, third = map(escape, header)
    return (
        f'<div class="scroll"><table class="bars {kind}"><thead><tr><th>{first}</th><th>{second}</th>'
        f'<th colspan="2" class="number">{third}</th></tr></thead><tbody>{rows}</tbody></table></div>'
    )


def _rest(shown: Integers, sizes: Floats) -> str:
    more = int(np.count_nonzero(sizes)) - len(shown)
    return f'<p class="aside">{more:,} more are under <a href="#limits">All limits</a>.</p>' * (more > 0)


def _misses(overview: Overview) -> str:
    missed, load, problem = overview.solution.missed, overview.solution.load, overview.problem
    if missed is None or load is None:
        return ""
    if not missed.any():
        return _section("missed", "What was missed", "Nothing: even the limits that could give way hold.", "")

    def line(row: int) -> tuple[str, str, float, str]:
        is_short = load[row] < problem.b_lower[row]
        limit = (
            f"a minimum of {figure(problem.b_lower[row])}"
            if is_short
            else f"a limit of {figure(problem.b[row])}"
        )
        by = f"{figure(missed[row])} {'short' if is_short else 'over'}"
        return (
            overview.row_names[row],
            f"{figure(load[row])}, against {limit}",
            missed[row] / missed.max(),
            by,
        )

    shown = _foremost(missed)
    introduction = (
        f"Some limits were allowed to give way. The plan misses {counted(int((missed > 0).sum()), 'limit')}."
    )
    bars = _bars(("Limit", "The plan has", "Missed by"), map(line, shown), "warning")
    return _section("missed", "What was missed", introduction, bars + _rest(shown, missed))


def _binding(overview: Overview) -> str:
    problem, title = overview.problem, "What holds the plan back"
    # What is missed has given way already, and a row without a limit cannot be eased.
    prices = problem.sign * overview.prices
    limits = np.where(prices > 0, problem.b, problem.b_lower)
    gains = np.where((overview.states != MISSED) & np.isfinite(limits), np.abs(prices), 0.0)
    if overview.solution.prices is None:
        return _section("binding", title, "The run ended before it could tell what each limit costs.", "")
    if not gains.any():
        other = " other" * bool((overview.states == MISSED).any())
        return _section("binding", title, f"No{other} limit does: easing one would bring nothing.", "")

    def line(row: int) -> tuple[str, str, float, str]:
        side, step = ("limit", 1) if prices[row] > 0 else ("minimum", -1)
        easing = f"{side} from {figure(limits[row])} to {figure(limits[row] + step, 10)}"
        gain = ("+" if problem.sense == "max" else "\N{MINUS SIGN}") + figure(gains[row], 3)
        return overview.row_names[row], easing, gains[row] / gains.max(), gain

    shown = _foremost(gains)
    introduction = (
        f"Easing {'this limit' if np.count_nonzero(gains) == 1 else 'any of these limits'} can improve "
        f"{overview.measure}. Each figure is the most that one unit brings; it tails off after that."
    )
    if problem.has_integers:
        introduction += " In whole numbers it is an estimate."
    header = "Limit", "Eased by one unit", f"Change in {overview.measure}"
    return _section("binding", title, introduction, _bars(header, map(line, shown)) + _rest(shown, gains))


def _labels(overview: Overview) -> dict[str, str]:
    """These are shown as they are, even if they are numbers."""
    return dict.fromkeys(["id", *overview.headings.labels], "label")


def _changes(overview: Overview, plan: Plan) -> str:
    earlier, changed = overview.earlier, overview.census.changed
    if earlier is None or changed is None:
        return ""
    groups = overview.solution.changes
    unit = f"groups by {overview.headings.group}" if overview.problem.group is not None else "lines"
    news = f" New since then, and not listed: {groups.new:,} {unit}." if groups and groups.new else ""
    if not changed:
        return _section("changed", "What changed", f"Nothing: the earlier plan stands.{news}", "")
    both = replace(
        plan, more=lambda lines: {"earlier x": pa.array(earlier[lines], pa.float64())}, chosen_only=False
    )
    schema = both.schema
    batches = (
        typed(
            batch.filter(pc.greater(pc.abs(pc.subtract(batch["x"], batch["earlier x"])), NOTICEABLE)), schema
        )
        for batch in both
    )
    lines = first_lines(batches, schema).select([*schema.names[:-2], "earlier x", "x"])
    table = searchable_table("changes", lines, changed, kinds=_labels(overview))
    introduction = f"The plan differs from the earlier one on {counted(changed, 'line')}"
    if groups and overview.problem.group is not None:
        introduction += f", for {groups.changed:,} of {groups.compared:,} {unit}"
    return _section("changed", "What changed", f"{introduction}.{news}", table)


def _decisions(overview: Overview, plan: Plan) -> str:
    census, schema, count = overview.census, plan.schema, overview.problem.columns
    plan = replace(plan, chosen_only=plan.chosen_only or count > room_for_lines(len(schema)))
    introduction = f"The plan takes {census.chosen:,} of {counted(count, 'line')}; x says how much of each."
    if census.fractional:
        introduction += f" On {counted(census.fractional, 'line')}, x is not a whole number."
    if "margin" in plan.more(slice(0, 0)):
        introduction += " The margin is a line's value less the worth of what it uses."
    table = searchable_table(
        "plan",
        first_lines((typed(batch, schema) for batch in plan), schema),
        census.chosen if plan.chosen_only else count,
        kinds=_labels(overview),
        nonzero=None if plan.chosen_only or census.chosen == count else ("x", "Show lines not taken"),
    )
    return _section("decided", "What was decided", introduction, table)


def _limits(overview: Overview) -> str:
    problem, load, missed = overview.problem, overview.solution.load, overview.solution.missed
    if load is None or not problem.rows:
        return ""
    columns = {
        "Limit": np.array(overview.row_names, dtype=object),
        "State": overview.states,
        "At least": np.where(np.isfinite(problem.b_lower), problem.b_lower, np.nan),
        "At most": np.where(np.isfinite(problem.b), problem.b, np.nan),
        "In the plan": load,
        "Share of limit": shares_of_limits(load, problem.b, problem.b_lower),
        "Missed by": np.full(problem.rows, np.nan)
        if missed is None
        else np.where(missed > 0, missed, np.nan),
        "Price": overview.prices,
    }
    shown = {
        name: part for name, part in columns.items() if part.dtype.kind != "f" or not np.isnan(part).all()
    }
    order = np.lexsort((-np.abs(overview.prices), overview.states != MISSED))[: room_for_lines(len(shown))]
    lines = pa.table({name: part[order] for name, part in shown.items()})
    table = searchable_table(
        "limits", lines, problem.rows, kinds={"State": "state", "Share of limit": "share"}
    )
    introduction = f"A limit's price is the change in {overview.measure} for each unit by which it is raised."
    return _section("limits", "All limits", introduction, table)


def _conflict(overview: Overview) -> str:
    ray, problem = overview.solution.dual_ray, overview.problem
    if ray is None or not ray.any():
        return ""
    rows = _foremost(np.abs(ray), room_for_lines(2))
    asks = [
        f"at most {figure(problem.b[row])}" if ray[row] > 0 else f"at least {figure(problem.b_lower[row])}"
        for row in rows
    ]
    lines = pa.table({"Limit": [overview.row_names[row] for row in rows], "Asks for": asks})
    introduction = "No plan meets all of these. Ease one or more, or allow them to be missed with --soft."
    table = searchable_table("limits", lines, int(np.count_nonzero(ray)))
    return _section("conflict", "The limits that conflict", introduction, table)


def _notes(overview: Overview) -> str:
    items = "".join(f"<li>{escape(_sentence(note))}</li>" for note in overview.solution.notes)
    return f"<ul>{items}</ul>" if items else ""


def _run(overview: Overview) -> str:
    solution = overview.solution
    numbers = {"objective": solution.objective, "bound": solution.bound, "gap": solution.gap}
    facts = {
        "status": f"{solution.status} ({solution.stop_reason})",
        **{name: f"{value:.12g}" for name, value in numbers.items() if value is not None},
        "passes": str(solution.passes),
        "command": overview.command,
        "version": f"packlp {VERSION}",
    }
    terms = "".join(f"<dt>{name}</dt><dd>{escape(text)}</dd>" for name, text in facts.items() if text)
    body = f"{gap_chart(solution.history)}<dl>{terms}</dl>{_notes(overview) * overview.has_plan}"
    return f"<details><summary>Convergence and other details</summary>{body}</details>"
