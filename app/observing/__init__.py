"""Where and when an orbit can be seen: ephemerides, the night at a site, and what to observe tonight."""
