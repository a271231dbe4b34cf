"""The objects that the MPC has already: its catalogue, and the tracklets and linkages that are among them."""
