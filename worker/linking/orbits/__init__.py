"""Two-body and n-body fits, attribution, growth and conflicts."""
