import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from handsrc.science.network import attributes
from handsrc.science.network.topology import Topology, links_from_nodes, without_loops

COUNT = 12
links = st.lists(st.tuples(st.integers(0, COUNT - 1), st.integers(0, COUNT - 1)), max_size=24, unique=True)


def as_arrays(pairs):
    main, minor = np.full(COUNT, -1), []
    for above, below in pairs:
        if main[above] < 0:
            main[above] = below
        else:
            minor.append((above, below))
    return main, np.array(minor, dtype=int).reshape(-1, 2)


@given(links)
def test_totals_count_each_upstream_reach_once_in_any_network(pairs):
    topology, _ = without_loops(*as_arrays(pairs))
    assert sorted(topology.headwaters_first) == list(range(COUNT))
    reachable = np.eye(COUNT, dtype=int)
    for reach in range(COUNT):
        reachable[reach, topology.below(reach)] = 1
    reachable = np.linalg.matrix_power(reachable, COUNT) > 0
    values = 2.0 ** np.arange(COUNT)
    np.testing.assert_array_equal(attributes.upstream_total(topology, values), values @ reachable)


@given(links)
def test_only_loops_are_cut(pairs):
    main, minor = as_arrays([(above, below) for above, below in pairs if above < below])
    topology, cut = without_loops(main, minor)
    assert not cut.any()
    np.testing.assert_array_equal(topology.downstream, main)


def test_order_and_path_length_of_a_tree():
    tree = Topology(np.array([2, 2, 6, 5, 5, 6, 8, 8, -1]), np.empty((0, 2), dtype=int))
    assert attributes.stream_order(tree).tolist() == [1, 1, 2, 1, 1, 2, 3, 1, 3]
    path = attributes.path_length(tree, np.arange(1.0, 10), np.full(9, np.nan))
    assert path.tolist() == [19, 19, 16, 22, 22, 16, 9, 9, 0]


def test_a_braid_does_not_raise_the_order():
    start, end, minor = np.array([0, 1, 1, 2]), np.array([1, 2, 2, -1]), np.array([False, True, False, False])
    braid = Topology(*links_from_nodes(start, end, minor, np.full(4, -1)))
    assert (braid.downstream.tolist(), braid.diversions.tolist()) == ([2, 3, 3, -1], [[0, 1]])
    assert attributes.stream_order(braid).tolist() == [1, 1, 1, 1]
