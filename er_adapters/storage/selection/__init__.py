"""The user's own `where` and `query`: their text, and their use on rows that are in no database.

Also what tables share: which columns are pairs, and what the names of columns hint at.
"""
