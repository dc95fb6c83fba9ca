"""A real Neo4j Community server on loopback.

`python -m tests.support.neo4j_server start` leaves one running and prints its variables; `stop` ends it.
Neo4j is under the GPL, so its jars are fetched with Maven into the user's cache and run as a separate process.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from .processes import HOST, MissingSoftware, Server, find_program

VERSION = "5.26.30"
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "er-adapters"

_POM = f"""<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>local</groupId><artifactId>neo4j-for-tests</artifactId><version>1</version>
  <dependencies>
    <dependency><groupId>org.neo4j</groupId><artifactId>neo4j</artifactId><version>{VERSION}</version></dependency>
  </dependencies>
</project>
"""
_SETTINGS = {
    "dbms.usage_report.enabled": "false",
    "server.bolt.telemetry.enabled": "false",
    "server.http.enabled": "false",
    "server.https.enabled": "false",
    "server.default_listen_address": HOST,
    "server.default_advertised_address": HOST,
    "server.bolt.enabled": "true",
    "dbms.security.auth_enabled": "true",
    "db.tx_log.preallocate": "false",
    "server.memory.pagecache.size": "256m",
}
_OPENED_PACKAGES = ("java.nio", "java.io", "sun.nio.ch")


def java():
    program = find_program(["java"], "Java 17 or later")
    banner = subprocess.run([program, "-version"], capture_output=True, text=True).stderr
    major = re.search(r'version "(\d+)', banner)
    if not major or int(major[1]) < 17:
        raise MissingSoftware("Neo4j needs Java 17 or later. Install it to run this.")
    return program


def jars():
    folder = CACHE / f"neo4j-{VERSION}"
    if not folder.is_dir():
        maven = find_program(["mvn"], "Maven")
        CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
            Path(scratch, "pom.xml").write_text(_POM)
            copy = ["dependency:copy-dependencies", "-DincludeScope=runtime", f"-DoutputDirectory={scratch}/lib"]
            subprocess.run([maven, "-q", "-B", *copy], cwd=scratch, check=True, stdout=sys.__stderr__)
            with suppress(OSError):  # Another test process may have been quicker.
                Path(scratch, "lib").rename(folder)
    return folder


class Neo4jServer(Server):
    """`graphs` maps labels to arrays of integer edges, which are bulk-loaded as (:label {id})-[:EDGE]->(:label).

    Under a pair of labels, even ids get the first and odd ids the second, and each edge has the `year` 2020.
    `quick_start` leaves out the JVM's optimising compiler, which suits tests and not benchmarks.
    """

    user = "neo4j"

    def __init__(self, home=None, graphs=None, heap="512m", quick_start=True):
        super().__init__(home)
        self.graphs = graphs or {}
        self.url = f"bolt://{HOST}:{self.port}"
        self.login_url = f"bolt://{self.user}:{self.password}@{HOST}:{self.port}"
        self._flags = [f"-Xmx{heap}", *(f"--add-opens=java.base/{name}=ALL-UNNAMED" for name in _OPENED_PACKAGES)]
        self._flags += ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"] if quick_start else [f"-Xms{heap}"]
        self._configuration = self.home / "conf" / "neo4j.conf"
        self._driver = None

    def install(self):
        self._java = [java(), *self._flags, "-cp", f"{jars()}/*"]
        address = f"{HOST}:{self.port}"
        settings = _SETTINGS | {"server.bolt.listen_address": address, "server.bolt.advertised_address": address}
        self._configuration.parent.mkdir()
        self._configuration.write_text("".join(f"{name}={value}\n" for name, value in settings.items()))
        self._admin("dbms", "set-initial-password", self.password)
        if self.graphs:
            files = [argument for label, edges in self.graphs.items() for argument in self._csv_files(label, edges)]
            self._admin(
                "database", "import", "full", "neo4j", "--id-type=integer", "--max-off-heap-memory=300m", *files
            )

    def _admin(self, *arguments):
        places = [f"NEO4J_HOME={self.home}", f"NEO4J_CONF={self._configuration.parent}"]
        self.run("env", *places, *self._java, "org.neo4j.cli.AdminTool", *arguments)

    def _csv_files(self, label, edges):
        if isinstance(label, tuple):
            nodes, links = self.home / "split-nodes.csv", self.home / "split-edges.csv"
            nodes.write_text(
                "id:ID(split),:LABEL\n" + "".join(f"{n},{label[n % 2]}\n" for n in np.unique(edges).tolist())
            )
            links.write_text(
                ":START_ID(split),:END_ID(split),year:int\n" + "".join(f"{a},{b},2020\n" for a, b in edges.tolist())
            )
            return f"--nodes={nodes}", f"--relationships=EDGE={links}"
        nodes, links = self.home / f"{label}-nodes.csv", self.home / f"{label}-edges.csv"
        nodes.write_text(f"id:ID({label})\n" + "".join(f"{node}\n" for node in np.unique(edges).tolist()))
        links.write_text(f":START_ID({label}),:END_ID({label})\n" + "".join(f"{a},{b}\n" for a, b in edges.tolist()))
        return f"--nodes={label}={nodes}", f"--relationships=EDGE={links}"

    def command(self):
        # Without this file Neo4j would start silently with its defaults, which report usage.
        assert "dbms.usage_report.enabled=false" in self._configuration.read_text()
        places = ["--home-dir", self.home, "--config-dir", self._configuration.parent]
        return [*self._java, "org.neo4j.server.CommunityEntryPoint", *places, "--console-mode"]

    def new_driver(self):
        from neo4j import GraphDatabase

        login = (self.user, self.password)
        return GraphDatabase.driver(self.url, auth=login, telemetry_disabled=True, notifications_min_severity="OFF")

    def ping(self):
        self._close_driver()
        self._driver = self.new_driver()
        self.query("MATCH (n) RETURN count(n)")

    def constrain(self, label):
        self.query(f"CREATE CONSTRAINT FOR (n:{label}) REQUIRE n.id IS UNIQUE")

    def query(self, cypher, **parameters):
        with self._driver.session(database="neo4j") as session:
            return [tuple(record) for record in session.run(cypher, parameters)]

    def clear(self):
        self.query("MATCH (n) CALL { WITH n DETACH DELETE n } IN TRANSACTIONS OF 5000 ROWS")
        for kind, listing in (("CONSTRAINT", "CONSTRAINTS YIELD name"), ("INDEX", "RANGE INDEXES YIELD name")):
            for (name,) in self.query(f"SHOW {listing}"):
                self.query(f"DROP {kind} `{name.replace('`', '``')}`")

    def variables(self):
        return {"NEO4J_URI": self.url, "NEO4J_USERNAME": self.user, "NEO4J_PASSWORD": self.password}

    def _close_driver(self):
        if self._driver is not None:
            self._driver.close()

    def remove(self):
        self._close_driver()
        super().remove()


def _running(record):
    """The process that `start` left, unless it has ended or its id now belongs to another."""
    with suppress(FileNotFoundError, psutil.Error):
        process = psutil.Process(json.loads(record.read_text())["pid"])
        if str(record.parent) in process.cmdline():
            return process
    return None


def start(record):
    if not _running(record):
        shutil.rmtree(record.parent, ignore_errors=True)
        record.parent.mkdir(mode=0o700, parents=True)
        server = Neo4jServer(record.parent, heap="1g", quick_start=False)
        try:
            server.install()
            server.start(detached=True)
        except BaseException:
            server.remove()
            raise
        record.write_text(json.dumps({"pid": server.process.pid, "variables": server.variables()}))
    for name, value in json.loads(record.read_text())["variables"].items():
        print(f"export {name}={value}")


def stop(record):
    process = _running(record)
    if process:
        process.kill()
        psutil.wait_procs([process], timeout=5)
    shutil.rmtree(record.parent, ignore_errors=True)
    print("Stopped Neo4j and removed its data." if process else "Neo4j is not running.", file=sys.stderr)


if __name__ == "__main__":
    if sys.argv[1:] not in (["start"], ["stop"]):
        sys.exit("usage: python -m tests.support.neo4j_server start|stop")
    try:
        {"start": start, "stop": stop}[sys.argv[1]](CACHE / "neo4j-server" / "server.json")
    except MissingSoftware as missing:
        sys.exit(str(missing))
