"""The arclink service: everything but the linking itself."""
