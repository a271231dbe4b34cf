"""What to observe tonight: the linkages that a telescope can take, by what one more night would do for them."""
