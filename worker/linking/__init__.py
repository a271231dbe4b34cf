"""The linking method. Arrays in, arrays out; no database."""

import app._aliases  # noqa: F401
