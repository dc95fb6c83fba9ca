"""Real PostgreSQL and MariaDB servers on loopback, and a SQLite file with the same helpers."""

import signal
import time
from functools import cached_property
from pathlib import Path

import sqlalchemy as sa

from .processes import HOST, Server, find_program


class SqlDatabase:
    """What a test does to a database behind the library's back. Subclasses give `url`."""

    @cached_property
    def engine(self):
        return sa.create_engine(self.url, poolclass=sa.NullPool)

    def query(self, *statements):
        with self.engine.begin() as connection:
            for statement in statements:
                result = connection.execute(sa.text(statement) if isinstance(statement, str) else statement)
            return [tuple(row) for row in result] if result.returns_rows else None

    def create(self, name, columns, rows):
        """A table with these {name: type} columns and no index."""
        typed = [sa.Column(column, kind, key=f"c{at}", quote=True) for at, (column, kind) in enumerate(columns.items())]
        table = sa.Table(name, sa.MetaData(), *typed, quote=True)
        with self.engine.begin() as connection:
            table.create(connection)
            if len(rows):
                connection.execute(table.insert(), [{f"c{at}": cell for at, cell in enumerate(row)} for row in rows])
        return table

    def tables(self):
        return sorted(sa.inspect(self.engine).get_table_names())


class SqliteFile(SqlDatabase):
    def __init__(self, path):
        self.path = path
        self.url = f"sqlite:///{path}"


class PostgresServer(SqlDatabase, Server):
    needs_unprivileged_user = True
    stop_signal = signal.SIGQUIT  # Immediate, but it still releases its shared memory.

    @property
    def url(self):
        return f"postgresql+psycopg://er:{self.password}@{HOST}:{self.port}/postgres"

    def _program(self, name):
        return find_program([name], "PostgreSQL", sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True))

    def install(self):
        (self.home / "password").write_text(self.password)
        (self.home / "password").chmod(0o644)
        login = ["--username=er", "--pwfile=password", "--auth=scram-sha-256"]
        self.run(self._program("initdb"), "--pgdata=data", "--encoding=UTF8", "--locale=C", "--no-sync", *login)

    def command(self):
        # After a kill, these files name a process that may linger as a zombie.
        (self.home / "data" / "postmaster.pid").unlink(missing_ok=True)
        settings = [f"listen_addresses={HOST}", f"port={self.port}", "unix_socket_directories=", "fsync=off"]
        settings += ["shared_buffers=64MB", "autovacuum=off", "dynamic_shared_memory_type=mmap"]
        return [self._program("postgres"), "-D", "data", *(f"--{setting}" for setting in settings)]

    def ping(self):
        self.query("SELECT 1")

    def clear(self):
        self.query("DROP SCHEMA IF EXISTS other CASCADE", "DROP SCHEMA public CASCADE", "CREATE SCHEMA public")


class PostgresStandby(PostgresServer):
    def __init__(self, primary):
        super().__init__()
        self.primary, self.password = primary, primary.password

    def install(self):
        source = self.primary.url.replace("+psycopg", "")
        self.run(self._program("pg_basebackup"), "--pgdata=data", "-R", "--checkpoint=fast", "--no-sync", "-d", source)

    def catch_up(self):
        ((written,),) = self.primary.query("SELECT CAST(pg_current_wal_flush_lsn() AS text)")
        while not self.query(f"SELECT pg_last_wal_replay_lsn() >= '{written}'")[0][0]:
            time.sleep(0.02)


class MariaServer(SqlDatabase, Server):
    needs_unprivileged_user = True

    @property
    def url(self):
        return f"mysql+pymysql://er:{self.password}@{HOST}:{self.port}/graphs"

    def _settings(self):
        sizes = ["--innodb-buffer-pool-size=128M", "--innodb-log-file-size=32M", "--innodb-flush-log-at-trx-commit=2"]
        return ["--no-defaults", f"--datadir={self.home}/data", "--skip-name-resolve", *sizes]

    def install(self):
        self.run(find_program(["mariadb-install-db"], "MariaDB"), *self._settings(), "--skip-test-db")
        (self.home / "init.sql").write_text(
            "CREATE DATABASE IF NOT EXISTS graphs;\n"
            f"CREATE USER IF NOT EXISTS er@'{HOST}' IDENTIFIED BY '{self.password}';\n"
            f"GRANT ALL ON *.* TO er@'{HOST}' WITH GRANT OPTION;\n"
        )
        (self.home / "init.sql").chmod(0o644)

    def command(self):
        return [
            find_program(["mariadbd"], "MariaDB", ["/usr/sbin"]),
            *self._settings(),
            f"--bind-address={HOST}",
            f"--port={self.port}",
            f"--socket={self.home}/socket",
            f"--init-file={self.home}/init.sql",
            "--character-set-server=utf8mb4",
        ]

    def ping(self):
        self.query("SELECT 1")

    def clear(self):
        self.query("DROP DATABASE IF EXISTS other", "DROP DATABASE graphs", "CREATE DATABASE graphs")
