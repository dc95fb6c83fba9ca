"""Rasters: where their cells lie, the graph of those cells, GeoTIFF, and maps of results.

A raster in a file comes through `files`, and one in memory through `memory`. Both end in `surface.raster_graph`.
"""
