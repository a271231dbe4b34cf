"""From proposed linkages to stored and graded orbits."""
