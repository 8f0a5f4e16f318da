import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import qmc
from support import laws

from ruindask.simulation import points
from ruindask.simulation.kernels.buckets import bucket_of, locate
from ruindask.simulation.kernels.inversion import invert
from ruindask.simulation.kernels.ladder import count_sums_within
from ruindask.simulation.kernels.words import TILE, fill_words
from ruindask.simulation.points import buckets_of, plain_net, random_net, scrambled_net
from ruindask.simulation.tables import quantile_table

LAWS = laws(1e4)


def words(net, dimension, tiles):
    found, scratch = np.empty((len(tiles), TILE), np.uint32), np.empty(TILE, np.uint32)
    for row, tile in zip(found, tiles, strict=True):
        fill_words(net, dimension, tile, np.arange(TILE, dtype=np.uint32), scratch, row)
    return found.ravel()


def test_the_direction_numbers_need_no_private_file_of_scipy(monkeypatch, tmp_path):
    directions = points._scipy_directions.__wrapped__
    expected = directions(1024)
    monkeypatch.setattr(points, "SCIPY_TABLE", tmp_path / "gone.npz")
    assert np.array_equal(directions(1024), expected)


def test_any_block_is_scipys_points():
    theirs = (qmc.Sobol(40, scramble=False, bits=32).random(2**13) * 2.0**32).astype(np.uint32)
    index = np.arange(2**13)
    for dimension in (0, 1, 17, 39):
        # SciPy lists the same points in Gray-code order.
        assert np.array_equal(words(plain_net(40), dimension, range(8))[index ^ (index >> 1)], theirs[:, dimension])


def test_scrambled_points_are_still_a_net_far_into_the_sequence():
    net = scrambled_net(5, 2, 2)
    x, y = (words(net, dimension, range(2**21, 2**21 + 4)).astype(np.int64) for dimension in (0, 1))
    for bits in (0, 5, 12):
        boxes = (x >> (32 - bits) << (12 - bits)) + (y >> (20 + bits))
        assert np.array_equal(np.sort(boxes), np.arange(4096))


def test_a_scramble_depends_on_seed_replicate_and_dimension_alone():
    few, many = scrambled_net(1, 0, 3), scrambled_net(1, 0, 2000)
    assert np.array_equal(few.directions, many.directions[:3])
    assert not any(
        np.array_equal(few.directions, scrambled_net(*key, 3).directions) for key in ((0, 1), (1, 1), (2, 0))
    )


def test_words_past_the_sobol_dimensions_are_uniform_and_unrelated():
    first, second = (words(random_net(1, 0), dimension, range(64)) / 2.0**32 for dimension in (30_000, 30_001))
    counts = np.histogram2d(first, second, 16, [[0, 1], [0, 1]])[0]
    assert 190 < ((counts - 256) ** 2 / 256).sum() < 330


@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_tables_invert_every_law_and_its_ladder_heights(law):
    ends = np.array([0, 1, 2, 1000, 2**31 - 1], np.uint32)
    sample = np.concatenate([ends, ~ends, np.random.default_rng(0).integers(0, 2**32, 3000, np.uint32)])
    for tabled in (law, law.ladder_height()):
        (table, error), found = quantile_table(tabled), np.empty(sample.size)
        invert(table, sample, sample.size, np.empty_like(sample), found)
        lower = sample < 2**31
        exact = np.where(
            lower, tabled.quantile((sample + 0.5) / 2**32), tabled.inverse_survival((~sample + 0.5) / 2**32)
        )
        assert found == pytest.approx(exact, rel=1e-7, abs=1e-7 * tabled.typical_amount)
        assert error < 2e-9


def test_a_word_gives_the_same_bits_alone_as_in_a_vector():
    table, sample = quantile_table(LAWS["weibull"]).table, words(random_net(0, 0), 0, [0])
    together, alone = np.empty((2, sample.size))
    invert(table, sample, sample.size, np.empty_like(sample), together)
    for i in range(sample.size):
        invert(table, sample[i:], 1, np.empty_like(sample), alone[i:])
    assert np.array_equal(together, alone)


@given(st.lists(st.floats(0, 1e12) | st.sampled_from([0.0, 1.0]), min_size=1, max_size=50, unique=True), st.booleans())
def test_buckets_are_a_sorted_search(edges, negative):
    edges = np.unique([-1e-11] * negative + edges)
    values = np.concatenate([edges, np.nextafter(edges, np.inf), edges * 0.99, [-5.0, 0.0, 1e300, np.inf]])
    buckets, found = buckets_of(edges), np.empty(values.size, np.uint32)
    locate(buckets, values, values.size, found)
    assert found.tolist() == [bucket_of(buckets, value) for value in values] == np.searchsorted(edges, values).tolist()


@pytest.mark.parametrize("capitals", [5, 40])
def test_the_kernel_counts_what_numpy_counts(capitals):
    net, ladder, capital = scrambled_net(0, 0, 30), LAWS["lomax"].ladder_height(), np.linspace(0, 3e5, capitals)
    levels = np.array([(words(net, dimension, range(3))[100:2900] + 0.5) / 2**32 for dimension in range(30)])
    expected = (np.cumsum(ladder.quantile(levels), axis=0)[:, :, None] <= capital).sum(axis=1)
    found = count_sums_within(net, quantile_table(ladder).table, False, 100, 2900, 30, buckets_of(capital))
    assert np.array_equal(found, expected)
