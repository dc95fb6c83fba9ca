"""Which method answers: the table of methods, the prices of a store, and `method="auto"`."""
