"""The linking method. Arrays in, arrays out; no database."""
