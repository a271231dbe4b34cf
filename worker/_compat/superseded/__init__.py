"""The search by patches, which the ladder replaced. Its functions were released, so they stay for their callers.

Nothing in arclink calls them, and they are compiled on first use.
"""
