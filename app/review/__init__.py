"""What goes to the Minor Planet Center, and who decided so."""
