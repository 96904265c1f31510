"""Fields made to have a known class, in every position and orientation."""

import numpy as np
import pytest

from popflow.algorithms.patterns.pattern import Pattern
from popflow.algorithms.patterns.structure import find_structure

ROW, COLUMN = np.indices((48, 60))
NOISE = np.random.default_rng(0).random(ROW.shape)


def disc(row, column, radius):
    return np.hypot(ROW - row, COLUMN - column) <= radius


def wave(down, across):
    return np.cos(2 * np.pi * (down * ROW / 48 + across * COLUMN / 60) + 0.1)


#: By name: the field, its class and its number of domains.
FIELDS = {
    "uniform": (np.ones(ROW.shape), Pattern.HOMOGENEOUS, 0),
    "rounding noise": (1 + 1e-12 * NOISE, Pattern.HOMOGENEOUS, 0),
    "one disc": (disc(20, 30, 12), Pattern.SPOTS, 1),
    "a disc of over half the area": (disc(23, 30, 22), Pattern.SPOTS, 1),
    "small discs": (disc(8, 8, 3) | disc(30, 20, 5) | disc(15, 45, 2.5), Pattern.SPOTS, 3),
    "a tall disc and a low one": (3 * disc(10, 10, 6) + disc(30, 40, 7), Pattern.SPOTS, 2),
    "holes": (~(disc(10, 10, 6) | disc(30, 40, 7)), Pattern.SPOTS, 2),
    "a ring": (disc(24, 30, 14) & ~disc(24, 30, 8), Pattern.SPOTS, 1),
    "smooth spots": (np.exp(wave(4, 0) + wave(0, 5)), Pattern.SPOTS, 20),
    "ragged spots": ((disc(10, 10, 2) | disc(30, 40, 2.5)) & (NOISE < 0.85), Pattern.SPOTS, 2),
    "an oval": (np.hypot(ROW - 24, (COLUMN - 30) / 2.5) <= 8, Pattern.SPOTS, 1),
    "one band": (ROW < 20, Pattern.STRIPES, 1),
    "narrow bands": (COLUMN % 6 < 3, Pattern.STRIPES, 10),
    "diagonal bands": (wave(2, 2) > 0, Pattern.STRIPES, 2),
    "a twisted band": (abs(ROW - 24 - 9 * wave(0, 1)) < 7, Pattern.STRIPES, 1),
    "a band that ends": ((abs(ROW - 20) < 3) & (abs(COLUMN - 30) < 22), Pattern.STRIPES, 1),
    "smooth stripes": (wave(0, 6), Pattern.STRIPES, 6),
    "noise": (NOISE, Pattern.INCOHERENT, 0),
    "two values at random": (NOISE < 0.5, Pattern.INCOHERENT, 0),
    "half noise": (np.where(COLUMN < 30, NOISE, 0.5), Pattern.CHIMERA, 0),
    "a small noisy disc": (np.where(disc(24, 30, 12), NOISE, 0.5), Pattern.CHIMERA, 0),
    "a noisy disc in a wave": (np.where(disc(24, 30, 15), 2 * NOISE - 1, wave(1, 0)), Pattern.CHIMERA, 0),
}


def structure(field, periodic=True):
    return find_structure(np.atleast_2d(field).astype(float)[None], periodic, synchrony=0.25)


@pytest.mark.parametrize("name", FIELDS)
def test_the_class_survives_shifts_rotations_and_units(name):
    field, pattern, domains = FIELDS[name]
    first = structure(field)
    for turns, shift in enumerate([(0, 0), (27, 31), (5, 44), (40, 13)]):
        found = structure(3 + 100 * np.rot90(np.roll(field, shift, (0, 1)), turns))
        assert (found.pattern, found.domains) == (pattern, domains)
        assert found.cluster.max() == first.cluster.max()
        assert found.coherence.mean() == pytest.approx(first.coherence.mean())


@pytest.mark.parametrize("name", FIELDS)
def test_closed_edges_give_the_same_class(name):
    assert structure(FIELDS[name][0], periodic=False).pattern == FIELDS[name][1]


@pytest.mark.parametrize("name", ["uniform", "one disc", "one band", "smooth stripes"])
def test_solitary_sites_are_counted_and_change_no_class(name):
    field, pattern, _ = FIELDS[name]
    spikes = np.zeros(ROW.shape, bool)
    spikes[[0, 20, 33, 33, 47], [0, 30, 8, 9, 40]] = True
    found = structure(field + 10 * spikes)
    assert found.pattern == pattern
    np.testing.assert_array_equal(found.solitary, spikes)


def test_scattered_clumps_of_outliers_are_no_chimera():
    clumps = sum(disc(row, column, 5) for row in (8, 38) for column in (8, 30, 52))
    found = structure(disc(23, 19, 6) + 10 * clumps * ((ROW + COLUMN) % 2))
    assert found.pattern == Pattern.SPOTS and found.incoherent_share > 0.1


def test_a_site_halfway_up_a_front_is_not_solitary():
    assert not structure(np.clip(np.hypot(ROW - 24, COLUMN - 30) - 12, 0, 1)).solitary.any()


def test_clusters_join_across_the_edges_of_a_torus_only():
    corner = np.roll(disc(24, 30, 8), (24, 30), (0, 1))
    np.testing.assert_array_equal(structure(corner).cluster, corner)
    assert structure(corner, periodic=False).cluster.max() == 4


def test_sites_in_antiphase_are_two_clusters_though_their_means_agree():
    swing = np.array([1.0, -1.0] * 8)[:, None, None]
    found = find_structure(5 + swing * np.where(ROW < 20, 1, -1), True, 0.25)
    assert (found.pattern, found.cluster.max()) == (Pattern.STRIPES, 1)
    assert find_structure(5 + swing + 0.01 * NOISE, True, 0.25).pattern == Pattern.HOMOGENEOUS


@pytest.mark.parametrize("shift", [0, 70, 155])
def test_rings(shift):
    site, noise = np.arange(200), NOISE.ravel()[:200]
    rings = {
        Pattern.HOMOGENEOUS: site == 50,
        Pattern.SPOTS: site % 100 < 30,
        Pattern.CHIMERA: np.where(site < 80, noise, 0.5),
        Pattern.INCOHERENT: noise,
    }
    assert [structure(np.roll(ring, shift)).pattern for ring in rings.values()] == list(rings)
    assert structure(np.roll(site == 50, shift)).solitary.sum() == 1
