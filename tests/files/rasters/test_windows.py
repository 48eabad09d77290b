import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from handsrc.files.rasters.windows import Box, split, window_shape

span = st.tuples(st.integers(-20, 20), st.integers(1, 30))


@given(span, span, st.tuples(st.integers(1, 40), st.integers(1, 40)))
def test_windows_cover_each_cell_once(rows, columns, shape):
    extent = Box(rows[0], sum(rows), columns[0], sum(columns))
    visits = np.zeros(extent.shape, dtype=int)
    for window in split(extent, shape):
        visits[tuple(slice(*range_) for range_ in window.within(extent))] += 1
    assert (visits == 1).all()


def test_windows_hold_whole_blocks_and_stay_small():
    extent = Box(0, 200_000, 0, 200_000)
    assert window_shape([(512, 512), (256, 256)], extent, aligned=True) == (1024, 1024)
    assert window_shape([(1, 200_000)], extent, aligned=True) == (4, 200_000)
    height, width = window_shape([(1, 200_000), (512, 512)], extent, aligned=True)
    assert width == 200_000
    assert height * width <= 2**24
