"""The populations that the MPC treats apart. It names them without bounds, so these are the customary ones."""

NEO_Q = 1.3  # au
TNO_A = 30.0  # au

# The MPC holds what is brighter, as perhaps known. The first whose element is under its bound gives the limit of H.
BRIGHTNESS_LIMITS = (
    ("q", NEO_Q, 17.0),
    ("q", 1.666, 16.5),  # Mars-crossers
    ("a", 2.82, 16.0),  # the inner and middle belt
    ("a", 3.7, 15.5),  # the outer belt
    ("a", 5.5, 14.0),  # Hildas and Trojans
)
