import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from handsrc.files.store import packed

BLOCKS = arrays("f4", array_shapes(min_dims=3, max_dims=3, min_side=0))


@given(st.lists(BLOCKS, min_size=1, max_size=3))
def test_blocks_come_back_bit_for_bit(blocks):
    stored = packed.joined([packed.pack(block) for block in blocks])
    found = [packed.unpack(block) for block in packed.blocks_of(stored)]
    assert [(block.shape, block.tobytes()) for block in found] == [(block.shape, block.tobytes()) for block in blocks]


@given(arrays("f4", 20, elements=st.floats(2**-20, 2**20, width=32)), st.integers(1, 22))
def test_rounding_keeps_its_bound_and_its_voids(values, bits):
    np.testing.assert_allclose(packed.rounded(values, bits), values, rtol=2.0 ** -(bits + 1))
    voids = np.array([np.nan, np.inf, 0], "f4")
    np.testing.assert_array_equal(packed.rounded(voids, bits), voids)
