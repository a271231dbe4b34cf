"""The biases of star catalogues against Gaia DR2 (Eggl et al. 2020, Icarus 339, 113596), from JPL's table."""

import functools

import jpl_debias_2018
import numpy as np

from app.astro.cached_arrays import cached_array
from app.astro.compiled import Floats, Ints
from app.astro.constants import ARCSEC, TAU, YEAR

_SIDE = jpl_debias_2018.NSIDE
_J2000_MJD = 51_544.5
_LEFT_ALONE = "UlgY"  # Gaia DR1, ACT, Tycho-2 and UCAC-5, which JPL does not correct
_COLUMNS = [k for k, code in enumerate(jpl_debias_2018.CATALOG_CODES) if code not in _LEFT_ALONE]
BIASED_CODES = tuple(jpl_debias_2018.CATALOG_CODES[k] for k in _COLUMNS)  # the MPC's one-letter codes


def _read_table() -> Floats:
    table = np.loadtxt(jpl_debias_2018.bias_dat, comments="!")
    return table.reshape(jpl_debias_2018.NPIX, -1, 4)[:, _COLUMNS]


@functools.cache
def _table() -> Floats:
    """[tile, catalogue, 4]: east and north in arcsec at J2000, and their rates in mas a year."""
    return cached_array(f"star-biases-{jpl_debias_2018.BIAS_DAT_SHA256[:12]}", _read_table)


def tile_of(ra: Floats, dec: Floats) -> Ints:
    """The HEALPix pixel in ring order (Gorski et al. 2005, ApJ 622, 759, section 4).

    Pixel edges are two families of lines, which rise and fall with longitude. The lines crossed give ring and place.
    """
    z, quarters = np.sin(dec), ra % TAU / (TAU / 4)
    rising, falling = (np.floor(_SIDE * (0.5 + quarters + sign * 0.75 * z)).astype(np.int64) for sign in (-1, 1))
    ring = _SIDE + rising - falling  # of the equatorial belt, from 0 at its northern edge
    place = (rising + falling - _SIDE + 1 + ring % 2) // 2 % (4 * _SIDE)
    in_belt = 2 * _SIDE * (_SIDE - 1) + 4 * _SIDE * ring + place

    from_pole = _SIDE * np.sqrt(3 * (1 - np.abs(z)))
    ring = (np.floor(quarters % 1 * from_pole) + np.floor((1 - quarters % 1) * from_pole)).astype(np.int64) + 1
    place = np.floor(quarters * ring).astype(np.int64) % (4 * ring)
    in_cap = np.where(z > 0, 2 * ring * (ring - 1), 12 * _SIDE**2 - 2 * ring * (ring + 1)) + place
    return np.where(np.abs(z) <= 2 / 3, in_belt, in_cap)


def catalogue_biases(ra: Floats, dec: Floats, mjd: Floats, catalogue: Ints) -> Floats:
    """Reported minus true, [position, east or north] in radians. `catalogue` is a place in BIASED_CODES, or -1."""
    biases, known = np.zeros((len(ra), 2)), catalogue >= 0
    if known.any():
        entries = _table()[tile_of(ra[known], dec[known]), catalogue[known]]
        years = (mjd[known, None] - _J2000_MJD) / YEAR
        biases[known] = (entries[:, :2] + years * entries[:, 2:] / 1000) * ARCSEC
    return biases
