import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from chopper.chemistry.hashing import first_from, rising_order

lists = st.lists(st.integers(0, 9).map(float), max_size=70).map(np.array)
seeded = settings(derandomize=True, deadline=None, database=None)


@seeded
@given(lists)
def test_the_order_is_numpys(values):
    assert rising_order(values).tolist() == np.argsort(values, kind="stable").tolist()


@seeded
@given(lists.filter(len), st.integers(-1, 10).map(float))
def test_the_search_is_numpys(values, lowest):
    assert first_from(np.sort(values), lowest) == np.sort(values).searchsorted(lowest)
