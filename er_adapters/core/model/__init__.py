"""What a graph is: ids, rows and their rules, the cache, the graph in memory, and the form of answers."""
