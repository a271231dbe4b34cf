"""A typical orbit of each class."""

import math

import pytest

from app.astro.orbit_classes import orbit_class


@pytest.mark.parametrize(
    ("name", "a", "e", "i_deg"),
    [
        ("NEO", 1.5, 0.22, 11),
        ("NEO", 2.7, 0.6, 5),
        ("Hungaria", 1.94, 0.07, 22),
        ("Mars-crosser", 2.3, 0.33, 6),
        ("MBA", 2.4, 0.2, 15),
        ("Hilda", 3.97, 0.14, 8),
        ("Trojan", 5.2, 0.13, 28),
        ("Centaur", 20, 0.57, 25),
        ("TNO", 44, 0.07, 2),
        ("other", 4.6, 0.1, 5),
        ("other", -1.3, 1.2, 120),
    ],
)
def test_a_typical_orbit_has_its_class(name, a, e, i_deg):
    assert orbit_class(a, e, math.radians(i_deg)) == name
