"""Worker processes: the linking kernels and the jobs that run them. It is internal; the public Python is `arclink`."""

import worker._compat  # noqa: F401
