"""Running the service: its status and counts, the worker processes, and seeing a run through."""
