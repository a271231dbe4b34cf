"""Physical constants in au, days and radians."""

import math

AU_KM = 149_597_870.7  # IAU 2012 Resolution B2
DAY_S = 86_400.0
YEAR = 365.25  # Julian
MJD_ZERO_JD = 2_400_000.5
ARCSEC = math.pi / 648_000.0
TAU = 2.0 * math.pi

LIGHT_SPEED = 299_792.458 * DAY_S / AU_KM  # SI definition
GM_SUN = 2.9591220828411956e-4  # DE440 (Park et al. 2021)
OBLIQUITY = 84_381.448 * ARCSEC  # IAU 1976; defines the ecliptic J2000 frame of JPL and the MPC
