"""Neo4j, through its official driver and plain Cypher."""

from .importing import Neo4jImporter as Importer
from .store import open_store

__all__ = ["Importer", "open_store"]
