"""Ranking nodes by resistance: the nearest to one node, closeness, and the Kirchhoff index."""
