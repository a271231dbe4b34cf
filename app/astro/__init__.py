"""Time scales, observers, planets and motion. Pure numerics in au, days, radians, TDB and ICRF."""
