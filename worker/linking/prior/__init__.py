"""What is expected before any link is made: the populations of orbits, and the density of chance."""
