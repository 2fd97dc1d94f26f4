"""One form for all spellings of an instant, a time of day or a duration."""

from __future__ import annotations

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .arrays import Cells, as_mask, matching

UTC = "+0000"
_DAY, _CLOCK = r"\d{4}-\d\d-\d\d", r"\d\d:[0-5]\d"
_ZONE = r"(?:Z| ?UTC| ?[+-]\d\d(?::?\d\d)?)"
_WITH_ZONE = (
    rf"^(?P<minute>{_DAY} {_CLOCK})(?P<seconds>(?::[\d.]+)?)"
    r"(?:Z| ?UTC| ?(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>(?:\d\d)?))$"
)
_ONE_FORM = {
    rf"^({_DAY})T({_CLOCK})": r"\1 \2",
    r"^(\d:[0-5]\d:[0-5]\d(\.\d+)?)$": r"0\1",
    rf"^((?:{_DAY} )?\d*{_CLOCK}:\d\d)(?:\.0+|(\.\d*[1-9])0+)({_ZONE}?)$": r"\1\2\3",
    rf"^((?:{_DAY} )?\d*{_CLOCK}):00({_ZONE}?)$": r"\1\2",
    rf"^({_DAY}) 00:00$": r"\1",
}
# As pandas and Python write them, and then as ISO 8601 does.
_IN_DAYS = r"^(-?\d+) days?(?:,? \+?(\d\d?):(\d\d):(\d\d)(\.\d+)?)?$"
_ISO_DURATION = r"^P(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+)(\.\d+)?S)?)$"


def time_keys(labels: Cells, data: bytes) -> Cells:
    """`data` has the labels' bytes. If none of them is a time, the array itself."""
    may_be_time = b":" in data or b" day" in data or b"PT" in data or b"DT" in data
    if not may_be_time or not matching(labels, rf"^({_DAY}[ T])?\d+:\d\d|{_IN_DAYS}|{_ISO_DURATION}").any():
        return labels
    encoded = labels.dictionary_encode()
    keys = _in_hours(encoded.dictionary)
    for pattern, replacement in _ONE_FORM.items():
        keys = pc.replace_substring_regex(keys, pattern, replacement)
    return _in_utc(keys).take(encoded.indices)


def _in_hours(labels: Cells) -> Cells:
    """Durations as a spreadsheet shows them: a day and two hours are 26:00:00."""

    def in_hours(label: str) -> str:
        match = re.match(_IN_DAYS, label) or re.match(_ISO_DURATION, label)
        if not match or not any(match.groups()):
            return label
        days, hours, minutes, seconds = (int(part or 0) for part in match.groups()[:4])
        minutes, seconds = divmod(((24 * days + hours) * 60 + minutes) * 60 + seconds, 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}{match[5] or ''}"

    found = matching(labels, f"{_IN_DAYS}|{_ISO_DURATION}")
    written = pa.array(map(in_hours, labels.filter(pa.array(found)).to_pylist()), pa.string())
    return pc.replace_with_mask(labels, pa.array(found), written)


def _in_utc(labels: Cells) -> Cells:
    parts = pc.extract_regex(labels, _WITH_ZONE)
    if parts.null_count == len(parts):
        return labels
    minute, seconds, sign, hours, minutes = parts.flatten()
    hours, minutes = (
        np.asarray(pc.utf8_lpad(part.fill_null(""), 1, "0").cast("int64")) for part in (hours, minutes)
    )
    ahead = np.where(as_mask(pc.equal(sign.fill_null(""), "-")), -60, 60) * (60 * hours + minutes)
    local = pc.strptime(minute, "%Y-%m-%d %H:%M", "s", error_is_null=True)
    instants = pc.subtract(local, pa.array(ahead, pa.duration("s"))).cast(pa.string())
    return pc.coalesce(
        pc.binary_join_element_wise(pc.utf8_slice_codeunits(instants, 0, -3), seconds, UTC, ""), labels
    )
