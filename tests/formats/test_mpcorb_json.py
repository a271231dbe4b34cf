import json

from app.formats.orbit_files import read_orbit_file

GEFION = {
    "H": 12.92,
    "G": 0.15,
    "Number": "(1272)",
    "Name": "Gefion",
    "Epoch": 2460800.5,
    "M": 88.32182,
    "Num_obs": 3651,
}
GEFION |= {"Peri": 4.58646, "Node": 321.3449, "i": 8.41485, "e": 0.1504199, "n": 0.21190982, "a": 2.7863478}


def read(tmp_path, *entries):
    (tmp_path / "orbits.json").write_text(json.dumps(entries))
    return list(read_orbit_file(tmp_path / "orbits.json"))


def test_numbers_may_be_text(tmp_path):
    plain, quoted = read(tmp_path, GEFION, {key: str(value) for key, value in GEFION.items()})
    assert (plain.designation, plain.a, plain.n_observations) == ("01272", 2.7863478, 3651)
    assert quoted == plain


def test_nothing_reaches_the_database_that_it_cannot_hold(tmp_path):
    (planet,) = read(tmp_path, GEFION | {"Name": "Ge\0fion", "U": None, "Arc_years": "\x1b", "Num_obs": 10**12})
    assert (planet.name, planet.uncertainty, planet.arc, planet.n_observations) == ("(1272) Ge?fion", "", "?", None)
