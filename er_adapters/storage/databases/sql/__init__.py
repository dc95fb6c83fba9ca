"""SQLite, PostgreSQL, MySQL, MariaDB and whatever else SQLAlchemy can reach."""

from .importing import import_graph
from .store import open_sql

__all__ = ["import_graph", "open_sql"]
