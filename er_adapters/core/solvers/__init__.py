"""Solving a whole graph: the certificate, and dense, iterative and sparse direct solvers."""
