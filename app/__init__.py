"""The arclink service: everything but the linking itself."""

import app._aliases  # noqa: F401
