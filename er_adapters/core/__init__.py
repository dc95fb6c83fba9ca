"""Private: the mathematics. Nothing here knows which store it reads."""
