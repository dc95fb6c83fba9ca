"""Private: certified lower and upper bounds, from potentials and flows."""
