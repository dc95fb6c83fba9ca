"""The user's own `where` and `query`: their text, and their use on rows that are in no database."""
