"""Link asteroid tracklets into orbits, from Python.

    result = arclink.link("observations.obs")  # or a table
    pandas.DataFrame(result.orbits)

Observations go in as files or tables. Tables come out as NumPy structured arrays, which `pandas.DataFrame` and
`astropy.table.Table` take as they are. The names below are the whole interface.
"""

from arclink.namespace import own_packages as _own_packages

with _own_packages():
    from app.errors import ArclinkError
    from arclink.evaluation import Score, Survey, score, simulate
    from arclink.fitting import Fit, fit
    from arclink.linkages import Linkages
    from arclink.linking import link, read_database
    from arclink.orbit import Elements, Orbit
    from arclink.predicting import ephemeris
    from arclink.reading import read

__all__ = [
    "ArclinkError",
    "Elements",
    "Fit",
    "Linkages",
    "Orbit",
    "Score",
    "Survey",
    "ephemeris",
    "fit",
    "link",
    "read",
    "read_database",
    "score",
    "simulate",
]
