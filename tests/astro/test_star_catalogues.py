"""Star-catalogue biases, against the HEALPix library and the text of JPL's table."""

import itertools
from pathlib import Path

import healpix
import jpl_debias_2018
import numpy as np
import pytest

from app.astro.constants import ARCSEC
from app.astro.star_catalogues import BIASED_CODES, catalogue_biases, tile_of


def test_tiles_are_those_of_healpix():
    rng = np.random.default_rng(0)
    ra = np.append(rng.uniform(0, 2 * np.pi, 200_000), [0.0, 0.0, 1.0, 6.283185307])
    dec = np.append(np.arcsin(rng.uniform(-1, 1, 200_000)), [0.3, np.pi / 2, -np.pi / 2, 1.0])
    assert np.array_equal(tile_of(ra, dec), healpix.ang2pix(64, np.pi / 2 - dec, ra))


@pytest.mark.parametrize(("tile", "code"), [(0, "a"), (20_000, "L"), (49_151, "o")])
def test_a_bias_is_the_table_s_offset_plus_its_proper_motion(tile, code):
    with Path(jpl_debias_2018.bias_dat).open() as file:
        line = next(itertools.islice((line for line in file if line.strip() and line[0] != "!"), tile, None))
    east, north, east_rate, north_rate = np.array(line.split(), float).reshape(-1, 4)[
        jpl_debias_2018.CATALOG_CODES.index(code)
    ]
    colatitude, ra = healpix.pix2ang(64, np.array([tile, tile]))
    in_2020 = np.full(2, 58_849.5)
    biases = catalogue_biases(ra, np.pi / 2 - colatitude, in_2020, np.array([BIASED_CODES.index(code), -1])) / ARCSEC
    assert biases == pytest.approx(np.array([[east + 0.02 * east_rate, north + 0.02 * north_rate], [0, 0]]), abs=1e-4)


def test_gaia_and_the_catalogues_that_jpl_trusts_are_left_alone():
    assert not set("UVWXYlg") & set(BIASED_CODES)
