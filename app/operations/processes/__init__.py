"""The worker processes that a command starts, and their priority."""
