"""Making a finished figure's labels legible: a font for every letter, and room between ticks."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import pairwise

from matplotlib import font_manager
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text

# Dots that stay free on each side of a tick's label.
LABEL_MARGIN = 3


@contextmanager
def without_glyph_warnings() -> Iterator[None]:
    """matplotlib warns of each letter at each drawing. `letters_without_font` names them once."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def _lacking(font_file: str, letters: set[str]) -> set[str]:
    with suppress(OSError, RuntimeError):  # a font that has gone, or that FreeType cannot read
        font = font_manager.get_font(font_file)
        return {letter for letter in letters if not font.get_char_index(ord(letter))}
    return letters


def _fallback_fonts(figure: Figure) -> tuple[list[str], set[str]]:
    """The installed families that have letters which the usual font lacks, and the letters that none has."""
    letters = {letter for text in figure.findobj(Text) for letter in text.get_text() if not letter.isascii()}
    letters = _lacking(font_manager.findfont(font_manager.FontProperties()), letters)
    families: list[str] = []
    for font in sorted(
        font_manager.fontManager.ttflist, key=lambda font: ("Sans" not in font.name, font.name)
    ):
        # "Last Resort" is the font of the boxes.
        is_fit = letters and font.style == "normal" and not font.name.startswith("Last Resort")
        if is_fit and (left := _lacking(font.fname, letters)) != letters:
            letters, families = left, [*families, font.name]
    return families, letters


def letters_without_font(figure: Figure) -> str:
    return "".join(sorted(_fallback_fonts(figure)[1]))


def make_legible(figure: Figure) -> None:
    families, _ = _fallback_fonts(figure)
    for text in figure.findobj(Text):
        if not text.get_text().isascii():
            text.set_fontfamily([*text.get_fontfamily(), *families])
    with without_glyph_warnings():
        figure.draw_without_rendering()
        for axes in figure.axes:
            _thin_out(axes.xaxis)
            if not axes.containers:  # each bar keeps its name
                _thin_out(axes.yaxis)


def _thin_out(axis: Axis) -> None:
    """Keep every second tick, or every third, until no labels touch."""
    low, high = sorted(axis.get_view_interval())
    ticks = [
        (place, label.get_window_extent().padded(LABEL_MARGIN), label.get_text())
        for place, label in zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=False)
        if low <= place <= high and label.get_text()
    ]
    step = 1
    while any(one[1].overlaps(other[1]) for one, other in pairwise(ticks[::step])):
        step += 1
    if step > 1:
        axis.set_ticks([place for place, _, _ in ticks[::step]], [text for _, _, text in ticks[::step]])
