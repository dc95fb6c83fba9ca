"""Neo4j, through its official driver and plain Cypher."""

from .importing import import_graph
from .store import open_neo4j

__all__ = ["import_graph", "open_neo4j"]
