"""The null test: link a copy of the tracklets in which every true link is broken."""
