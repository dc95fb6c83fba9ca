"""Estimators that sample the whole graph, and so share their samples among the pairs of a batch."""
