"""Files that the library writes: tables of results, pictures and checkpoints."""
