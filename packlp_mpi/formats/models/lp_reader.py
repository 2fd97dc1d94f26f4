"""LP files in CPLEX's format: what must be checked before and after HiGHS parses them."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...model.errors import InputError
from ..io.whole_text import DECIMAL, Text, quoted
from .highs_reader import (
    LEFT_BRACKET,
    NOT_A_KEYWORD,
    RIGHT_BRACKET,
    Complaint,
    Model,
    parse_with_highs,
    with_true_names,
)
from .tiny_entries import SMALL_NUMBER, TinyEntries

_KEYWORDS = {
    "objective": r"m(?:ax|in)(?:imi[sz]e|imum)?",
    "rows": r"subject[ \t]+to|such[ \t]+that|s\.t\.|st",
    "bounds": r"bounds?",
    "binary": r"binary|binaries|bin",
    "integer": r"generals?|gen|integers?",
    "semi": r"semi-continuous|semis?",
    "sos": r"sos",
    "general_constraints": r"general[ \t]+constraints",
    "end": r"end",
}
_ANY_KEYWORD = "|".join(f"(?P<{kind}>{words})" for kind, words in reversed(_KEYWORDS.items()))
# A keyword starts its line. Before a colon or a comparison, the same word is a name.
_HEADER = re.compile(
    rf"\n[ \t]*(?:{_ANY_KEYWORD})(?=\s)(?![ \t]*(?:[:<>=]|free\s))", re.IGNORECASE | re.ASCII
)
_KEYWORD_AS_NAME = re.compile(
    rf"\n[ \t]*(?:{'|'.join(_KEYWORDS.values())})(?=[ \t]*[<>=]|[ \t]+free\s)", re.IGNORECASE | re.ASCII
)
_UNSUPPORTED = {
    "semi": "semi-continuous variables",
    "sos": "SOS constraints",
    "general_constraints": "general constraints",
}
_INDEX = re.compile(r"\[(?<=[^\s+\-:*]\[)([^\s\[\]^*]*)\]")  # as in x[1,2], which Gurobi writes
_QUADRATIC = re.compile(r"\[[^\[\]]*\]\s*/\s*2(?:\.0*)?(?![\d.])")
_NUMBER = re.compile(rf"(?<![^\s+\-:]){DECIMAL}(?:[eE][+-]?[0-9]+)?")
_SMALL_COEFFICIENT = re.compile(rf"(?<![^\s+\-:]){SMALL_NUMBER}(?![0-9]|[eE][+-]?[0-9])")
_LIMIT = re.compile(r"([<>=][\s+-]*[^\s<>=]+)")
# A word that starts with a digit is a name if it follows a coefficient or holds an underscore.
_DIGIT_FIRST = re.compile(
    rf"(?<![^\s+\-:])(?:{DECIMAL}[ \t]+([0-9][^\s+\-<>=:]*)|([0-9]+_[^\s+\-<>=:]*)(?![^\s+\-<>=]))"
)
_NOT_A_NUMBER = re.compile(r"(?<![^\s+\-:<>=])nan(?![^\s+\-<>=*])", re.IGNORECASE)


def read_lp(text: Text) -> Model:
    text = _without_comments(text)
    headers = list(_HEADER.finditer(text.content))
    _check_keywords(text, headers)
    _check_start_and_end(text, headers)
    bodies = [
        (header, text.content[header.end() : following.start()]) for header, following in pairwise(headers)
    ]
    _check_features(text, bodies)
    try:
        model = _parsed(text, headers)
    except Complaint as complaint:
        raise _placed(text, headers, complaint) from None
    _check_names(text, model)
    binaries = " ".join(body for header, body in bodies if header.lastgroup == "binary")
    row_names = [name.removeprefix("HiGHS_") for name in model.row_names]  # of rows that have none
    return replace(
        _with_binary_bounds(model, binaries), row_names=row_names, products_at=text.content.find("[")
    )


def _parsed(text: Text, headers: list[re.Match[str]]) -> Model:
    try:
        return parse_with_highs(text.path, _copy_for_highs(text.content, headers), ".lp")
    except Complaint as complaint:
        if not complaint.is_of_tiny_entries:
            raise
    tiny, content = TinyEntries(), text.content
    for header, following in reversed(list(pairwise(headers))):
        if header.lastgroup == "rows":
            pieces = _LIMIT.split(content[header.end() : following.start()])
            pieces[::2] = [_SMALL_COEFFICIENT.sub(tiny.swap, terms) for terms in pieces[::2]]
            content = content[: header.end()] + "".join(pieces) + content[following.start() :]
    copy = _copy_for_highs(content, list(_HEADER.finditer(content)))
    return tiny.restore(parse_with_highs(text.path, copy, ".lp"))


def _without_comments(text: Text) -> Text:
    content = re.sub(r"\\.*", "", text.content)
    if "[" in content:
        content = _INDEX.sub(rf"{LEFT_BRACKET}\1{RIGHT_BRACKET}", content)
    return replace(text, content=content)


def _check_keywords(text: Text, headers: list[re.Match[str]]) -> None:
    """A variable that is named like a keyword, and starts a line, cannot always be told from one."""
    expected = [next((header for header in headers if header.lastgroup == "rows"), None)]
    for header in headers[1:-1]:
        word = header[0].strip()
        if header not in expected and _stands_as_term(text.content, word):
            raise text.error(header.start(), f"{quoted(word)} is both a keyword and a variable; rename it")


def _stands_as_term(content: str, word: str) -> bool:
    uses = re.finditer(rf"{re.escape(word)}(?=[\s+\-<>=])(?![ \t]*:)", content)
    before = (content[max(use.start() - 40, 0) : use.start()] for use in uses)
    return any(re.search(rf"(?:[+\-:]|[\s+\-:]{DECIMAL})[ \t]*\Z", words) for words in before)


def _check_start_and_end(text: Text, headers: list[re.Match[str]]) -> None:
    first = re.search(r"\S.*", text.content)
    if not first:
        raise text.error(None, "the file holds only comments")
    if not headers or headers[0].lastgroup != "objective" or headers[0].start() > first.start():
        raise text.error(
            first.start(),
            f"an LP file in CPLEX's format starts with Maximize or Minimize, not {quoted(first[0])}",
        )
    if headers[-1].lastgroup != "end":
        raise text.error_at_end("the file ends without End, so it may be truncated")
    end = next(header for header in headers if header.lastgroup == "end")
    if stray := re.compile(r"\S.*").search(text.content, end.end()):
        raise text.error(stray.start(), f"{quoted(stray[0])} stands after End")
    for header in headers[1:]:
        if header.lastgroup == "objective":
            raise text.error(header.start(), f"{quoted(header[0])} starts a second objective")


def _check_features(text: Text, bodies: list[tuple[re.Match[str], str]]) -> None:
    for header, body in bodies:
        if header.lastgroup in _UNSUPPORTED and body.strip():
            feature = _UNSUPPORTED[header.lastgroup]
            raise text.error(header.start(), f"packlp does not solve models with {feature}")
    objective, terms = bodies[0]
    for mark, feature, start in (
        ("[", "quadratic constraints", objective.end() + len(terms)),
        ("^", "quadratic constraints", objective.end() + len(terms)),
        ("->", "indicator constraints", 0),
    ):
        if (position := text.content.find(mark, start)) >= 0:
            raise text.error(position, f"packlp does not solve models with {feature}")
    if loose := re.search(r"\^|\]", _QUADRATIC.sub(lambda found: " " * len(found[0]), terms)):
        raise text.error(objective.end() + loose.start(), "write quadratic terms as [ 3 x ^ 2 + y ^ 2 ] / 2")
    if "nan" in text.content.lower() and (found := _NOT_A_NUMBER.search(text.content)):
        raise text.error(found.start(), f"{quoted(found[0])} is not a number")


def _copy_for_highs(content: str, headers: list[re.Match[str]]) -> str:
    """The same lines under the same numbers, without the keywords of empty sections that HiGHS refuses."""
    for header in reversed(headers):
        if header.lastgroup in _UNSUPPORTED:
            content = content[: header.start() + 1] + content[header.end() :]
    # HiGHS takes any keyword at the start of a line for one, so such a name is marked wherever it stands.
    if names := {found[0].strip() for found in _KEYWORD_AS_NAME.finditer(content)}:
        keywords = {header.end() for header in _HEADER.finditer(content)}
        content = re.sub(
            rf"((?<![^\s+\-:<>=*])(?:{DECIMAL})?)({'|'.join(map(re.escape, names))})(?=[\s+\-<>=])",
            lambda found: found[0] if found.end() in keywords else found[0] + NOT_A_KEYWORD,
            content,
        )
    return content[1:]


def _placed(text: Text, headers: list[re.Match[str]], complaint: Complaint) -> InputError:
    cause = complaint.cause
    if complaint.line is not None:
        line = text.content.split("\n", complaint.line + 1)[complaint.line :][:1]
        if found := _DIGIT_FIRST.search("".join(line)):
            cause = _starts_with_digit(found[1] or found[2])
        elif found := re.match(r"\s*(inf|infinity)\s*[<=]", "".join(line), re.IGNORECASE):
            cause = f"{quoted(found[1])} stands for infinity, so it cannot be a variable; rename it"
        return InputError(f"{text.path}: line {complaint.line}: {cause}")
    if "|value|" in cause:
        start = next((header.end() for header in headers if header.lastgroup == "rows"), 0)
        for number in _NUMBER.finditer(text.content, start):
            before = text.content[max(number.start() - 20, 0) : number.start()].rstrip(" \t\n+-")
            if np.isinf(float(number[0])) and before[-1:] not in "<>=":
                return text.error(number.start(), f"the coefficient {number[0]} is not finite")
    return text.error(None, cause)


def _starts_with_digit(name: str) -> str:
    return f"{quoted(name)}: a name cannot start with a digit in an LP file; rename it, or write MPS"


def _check_names(text: Text, model: Model) -> None:
    names = "\n".join(["", *model.column_names, ""])
    if found := re.search(r"\n(,.*)", names):  # 1,5x is read as 1 times ",5x"
        raise text.error(
            text.find_word(found[1]), f"{quoted(found[1])} follows a number; use a decimal point"
        )
    if "\n_" in names:  # 2_1 is read as 2 times "_1"
        for found in _DIGIT_FIRST.finditer(text.content):
            if found[2]:
                raise text.error(found.start(), _starts_with_digit(found[2]))


def _with_binary_bounds(model: Model, binaries: str) -> Model:
    """HiGHS lets the Bounds section widen a binary variable."""
    suspects = np.flatnonzero(model.integer & ((model.lower < 0) | (model.upper > 1)))
    if not len(suspects) or not binaries:
        return model
    is_binary = set(with_true_names(binaries).split()).__contains__
    names = np.array(model.column_names, dtype=object)[suspects]
    widened = suspects[np.fromiter(map(is_binary, names), bool, len(names))]
    lower, upper = model.lower.copy(), model.upper.copy()
    lower[widened] = np.maximum(lower[widened], 0.0)
    upper[widened] = np.minimum(upper[widened], 1.0)
    return replace(model, lower=lower, upper=upper)
