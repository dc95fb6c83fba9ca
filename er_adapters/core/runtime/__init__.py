"""What all work runs under, whatever the graph: options, budgets, progress, random draws and compiling."""
