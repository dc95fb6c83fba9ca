"""Where current goes: through chosen pairs, and on average over all of them."""
