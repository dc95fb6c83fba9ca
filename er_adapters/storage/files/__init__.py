"""Graphs, pairs and nodes in files.

A file goes through `source` (compression), `text` (encoding and lines) and `formats` (which reader). Tables, in
whatever format, then share `layout` (title and header) and `edge_table` or `lists` (columns).
"""
