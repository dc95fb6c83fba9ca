"""Private: the `er` command. A command calls its namesake on `Graph`, and has `Call` deliver the result."""
