"""The labels of resources as numbers: within a batch, and then over the whole table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....model.arrays import Integers, Mask
from ..cells.arrays import Cells
from ..cells.compounds import compound, stated_keys
from ..cells.labels import MissingLabels, label_keys, places_among
from ..cells.table import Batch, Table
from ..layout import Limit
from ..schema.resources import Heading


@dataclass(frozen=True)
class Encoded:
    """A batch's labels of resources: the different ones, and which each line has."""

    labels: Cells
    keys: Cells
    missing: Mask  # of the different ones
    codes: Integers

    @property
    def unused(self) -> Mask:
        """The lines that name no resource."""
        return self.missing[self.codes] if self.missing.any() else np.zeros(len(self.codes), np.bool_)


def encode_labels(text: Cells, batch: Batch, missing: MissingLabels) -> Encoded:
    encoded = text.dictionary_encode()
    keys, codes = label_keys(encoded.dictionary), encoded.indices.to_numpy()
    return Encoded(encoded.dictionary, keys, missing.among(keys, batch, codes), codes)


def encode_compound(parts: Sequence[Encoded]) -> Encoded:
    """The labels that several columns make together. One is missing if any of its parts is."""
    whole, *later = parts
    codes, picks = whole.codes, [np.arange(len(whole.labels))]
    for part in later:
        pairs = pa.array(codes.astype(np.int64) * len(part.labels) + part.codes).dictionary_encode()
        earlier, own = np.divmod(pairs.dictionary.to_numpy(), len(part.labels))
        codes, picks = pairs.indices.to_numpy(), [*(pick[earlier] for pick in picks), own]
    picked = list(zip(parts, picks, strict=True))
    return Encoded(
        compound([part.labels.take(pick) for part, pick in picked]),
        compound([part.keys.take(pick) for part, pick in picked]),
        np.any([part.missing[pick] for part, pick in picked], axis=0),
        codes,
    )


class ResourceLabels:
    """The labels under one heading, numbered as they first appear."""

    def __init__(self, heading: Heading) -> None:
        self.heading = heading
        self.labels: list[str] = []
        self.keys = pa.array([], pa.string())
        self.first_places: list[tuple[Table, int, int]] = []

    def number(self, encoded: Encoded, table: Table, column: int, lines: Integers) -> Integers:
        """Each line's number, and -1 for none."""
        numbers = np.array(pc.index_in(encoded.keys, self.keys).fill_null(-1))
        if len(new := np.flatnonzero((numbers < 0) & ~encoded.missing)):
            fresh = encoded.keys.take(new).dictionary_encode()
            numbers[new] = len(self.labels) + fresh.indices.to_numpy()
            new = new[np.unique(numbers[new], return_index=True)[1]]
            # Codes count up as labels appear, so their running maximum finds each one's first line.
            rows = np.searchsorted(np.maximum.accumulate(encoded.codes), new.astype(encoded.codes.dtype))
            self.first_places += [(table, line, column) for line in lines[rows].tolist()]
            self.labels += encoded.labels.take(new).to_pylist()
            self.keys = pa.concat_arrays([self.keys, fresh.dictionary])
        return np.where(encoded.missing, np.int32(-1), numbers)[encoded.codes]

    def keys_of(self, limits: Sequence[Limit], *, typed: bool) -> list[str]:
        """Those of the limits' labels. If these labels here are `typed`, a number may be spelt in any way."""
        stated = pa.array(
            stated_keys([limit.resource for limit in limits], len(self.heading.columns)), pa.string()
        )
        by_value = np.array([typed or limit.is_typed for limit in limits], np.bool_)
        places = places_among(stated, self.keys, by_value=by_value)
        return list(pc.coalesce(self.keys.take(pa.array(places, mask=places < 0)), stated).to_pylist())
