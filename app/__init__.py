"""The arclink service: everything but the linking itself. It is internal; the public Python is `arclink`."""

import app._compat  # noqa: F401
