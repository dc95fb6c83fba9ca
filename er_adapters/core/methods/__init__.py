"""The ways to answer a pair. `planning/table.py` lists them."""
