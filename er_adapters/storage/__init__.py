"""Private: the stores, the index file and write-back."""
