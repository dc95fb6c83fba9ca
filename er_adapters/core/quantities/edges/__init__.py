"""The resistance of every edge, by four methods, and the sparsifier that samples by it."""
