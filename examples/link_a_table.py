"""From a table of detections to a plot of the orbits in it. It needs pandas.

python examples/link_a_table.py [PLOT.png]
"""

import sys

import matplotlib.pyplot as plt
import pandas as pd

import arclink

# Your own table goes here: a row for each detection, with a tracklet name, a station, a time and a position.
survey = arclink.simulate(objects=80, unrelated=100)
detections = pd.DataFrame(survey.observations)

result = arclink.link(detections)
orbits, members = pd.DataFrame(result.orbits), pd.DataFrame(result.members)
print(orbits[["linkage", "grade", "orbit_class", "a", "e", "i_deg", "n_nights"]].head())
print(f"Completeness: {arclink.score(result, survey.truth).completeness:.0%}")

# One linkage in detail, and where Pan-STARRS 1 would see it.
trksubs = members.loc[members["linkage"] == orbits["linkage"][0], "trksub"]
fit = arclink.fit(detections[detections["trksub"].isin(trksubs)])
print(fit)
places = arclink.ephemeris(fit.orbit, pd.date_range("2027-01-01 10:00", periods=3), station="F51")
print(pd.DataFrame(places)[["mjd_utc", "ra_deg", "dec_deg", "sigma_major_arcsec", "v_mag"]])

figure, axes = plt.subplots(layout="constrained")
for name, group in orbits[orbits["grade"] == "secure"].groupby("orbit_class"):
    axes.scatter(group["a"], group["e"], s=15, label=name)
axes.set(xlabel="Semi-major axis (au)", ylabel="Eccentricity", title="Secure linkages")
axes.legend()
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "orbits.png")
