"""SQLite, PostgreSQL, MySQL, MariaDB and whatever else SQLAlchemy can reach."""

from .engines import absolute
from .importing import SqlImporter as Importer
from .store import open_store

__all__ = ["Importer", "absolute", "open_store"]
