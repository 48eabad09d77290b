import numpy as np

from handsrc.science.geometry.slope import slope_from_hand


def test_a_plane_has_its_gradient_on_cells_that_are_not_square():
    rows, columns = np.indices((5, 6))
    slope = slope_from_hand(0.3 * 8 * columns + 0.4 * 10 * rows, np.full(3, 8.0), np.full(3, 10.0))
    np.testing.assert_allclose(slope, 0.5)


def test_nodata_and_banks_make_no_cliff():
    hand = np.array([[-9999, 5, np.nan], [-9999, 0, 5], [-3e38, 5, 5]], dtype=np.float32)
    assert slope_from_hand(hand, np.ones(1), np.ones(1)).tolist() == [[0]]
