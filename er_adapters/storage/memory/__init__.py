"""Graphs that are held in memory, and the live objects that they are made from."""
