"""From observations to stored tracklets."""
