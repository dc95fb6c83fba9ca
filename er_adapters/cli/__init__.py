"""Private: the `er` command. Each command parses, calls its namesake on `Graph`, and prints."""
