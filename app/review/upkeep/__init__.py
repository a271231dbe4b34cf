"""Keeps candidates in step with the orbits, the rule sets and the known objects."""
