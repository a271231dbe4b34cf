"""Null tests: link a copy of the tracklets in which every true link is broken, or every one between apparitions."""
