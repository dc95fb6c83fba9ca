"""Private: whole-graph solvers, iterative and direct."""
