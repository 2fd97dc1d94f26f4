"""A record behaves as a frozen dataclass does."""

from dataclasses import dataclass, field, replace

import pytest

from packlp_mpi.records import record


def defined_by(decorator):
    @decorator
    class Limit:
        name: str
        upper: float = 1.0
        notes: list = field(default_factory=list, compare=False, repr=False)

    return Limit


@pytest.mark.parametrize("decorator", [record, dataclass(frozen=True)])
def test_comparing_hashing_and_printing(decorator):
    limit = defined_by(decorator)
    assert limit("a") == limit("a", 1.0, ["ignored"])
    assert limit("a") != replace(limit("a"), upper=2.0)
    assert limit("a") != defined_by(decorator)("a")
    assert len({limit("a"), limit("a"), limit("b")}) == 2
    assert repr(limit("a")).endswith(".Limit(name='a', upper=1.0)")


def test_a_method_of_its_own_is_kept():
    @record
    class Size:
        count: int

        def __repr__(self):
            return f"{self.count} bytes"

    assert repr(Size(3)) == "3 bytes"


@pytest.mark.parametrize("decorator", [record, dataclass(frozen=True)])
@pytest.mark.parametrize(("values", "named"), [((), {}), (("a", 1.0, [], 4), {}), (("a",), {"lower": 0})])
def test_fields_that_are_missing_or_unknown_are_refused(decorator, values, named):
    with pytest.raises(TypeError):
        defined_by(decorator)(*values, **named)
