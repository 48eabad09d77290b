import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from handsrc.base import ids


@given(st.lists(st.integers(-(10**17), 10**17), min_size=1, unique=True), st.sampled_from(["{}", "{}.0", "{}.000"]))
def test_whole_numbers_survive_any_spelling(numbers, form):
    assert ids.from_text([form.format(n) for n in numbers]).tolist() == numbers


@given(st.lists(st.integers(0, 30), unique=True), st.lists(st.integers(0, 30)))
def test_locate_agrees_with_list_index_across_prefixes(known, wanted):
    expected = [known.index(n) if n in known else -1 for n in wanted]
    prefixed = np.array([f"wb-{n}" for n in known], dtype=object)
    assert ids.locate(np.array(known, dtype=int), np.array(wanted, dtype=int)).tolist() == expected
    assert ids.locate(prefixed, np.array([f"cat-{n}" for n in wanted], dtype=object)).tolist() == expected
    assert ids.locate(prefixed, np.array(wanted, dtype=int)).tolist() == expected


def test_missing_ids_match_nothing():
    for cells in (["", "1"], ["", "a"]):
        assert ids.locate(ids.from_text(cells), ids.from_text(cells)).tolist() == [-1, 1]


def test_scientific_notation_is_taken_only_when_exact():
    assert ids.whole_number("1e+05") == 100_000
    assert ids.whole_number("1.5000500028335E+13") == 15000500028335
    with pytest.raises(ValueError, match=r"1\.50005E"):
        ids.whole_number("1.50005E+13")


@pytest.mark.parametrize("text", ["02087337", "2087337", "2087337.0", "USGS-02087337", " 02087337 "])
def test_site_numbers(text):
    assert ids.site_number(text) == "02087337"
    assert ids.site_key(text) != ids.site_key("020873370")
