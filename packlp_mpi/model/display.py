"""A solution in a few lines, for a prompt and for a notebook."""

from __future__ import annotations

from collections.abc import Iterable, Sequence


def shown(value: object) -> str:
    """A vector or table by its size, and a number to as many digits as are certified."""
    if shape := getattr(value, "shape", ()):
        return f"<{shape[0]:,} {'values' if len(shape) == 1 else 'lines'}>"
    return f"{value:.9g}" if isinstance(value, float) else repr(value)


def html_table(lines: Iterable[Sequence[object]], heading: Sequence[str] = ()) -> str:
    """The first cell of each line names it."""
    from html import escape

    def cell(tag: str, value: object) -> str:
        text = value if isinstance(value, str) else shown(value)
        return f'<{tag} style="text-align: left">{escape(text)}</{tag}>'

    rows = ["".join(cell("th", name) for name in heading)] if heading else []
    rows += [cell("th", name) + "".join(cell("td", value) for value in values) for name, *values in lines]
    return "<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"
