"""The local method: read outwards from both ends until a lower and an upper bound meet."""
