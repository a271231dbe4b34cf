"""What the workers of one host build once and share, as files in the cache folder."""
