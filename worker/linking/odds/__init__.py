"""The prior over orbits, the density of chance, and the odds and grade of a linkage."""
