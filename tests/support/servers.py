"""Real Apache Kafka and Redis on loopback, for tests, benchmarks and `make servers`."""

import base64
import fcntl
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path

KAFKA_VERSION = "4.1.1"
_POM = f"""<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>bearingwatch</groupId><artifactId>broker</artifactId><version>1</version>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>{{artifact}}</artifactId><version>{KAFKA_VERSION}</version>
    </dependency>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka-clients</artifactId>
      <version>{KAFKA_VERSION}</version>
    </dependency>
    <dependency>
      <groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version>
    </dependency>
  </dependencies>
</project>"""


class Unavailable(Exception):
    """A server or a tool cannot be had on this machine."""


def require(program, package):
    if not shutil.which(program):
        raise Unavailable(f"{program} is not installed (Debian package: {package})")
    return program


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def made_once(folder, fill):
    """Of all the processes that ask for the folder, one fills it, and the others wait for it."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    with Path(f"{folder}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.is_dir():
            with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
                draft = Path(scratch, folder.name)
                fill(draft)
                draft.rename(folder)
    return folder


def kafka_jars(artifact="kafka_2.13"):
    """The jars of the broker, or of another part of Kafka, fetched from Maven Central once into a cache."""

    def fetch(jars):
        (jars.parent / "pom.xml").write_text(_POM.format(artifact=artifact))
        command = [require("mvn", "maven"), "-q", "-B", "dependency:copy-dependencies"]
        done = subprocess.run(
            [*command, f"-DoutputDirectory={jars.name}"], cwd=jars.parent, capture_output=True, text=True
        )
        if done.returncode:
            raise Unavailable(f"Maven could not fetch Kafka: {done.stdout[-500:]}")

    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return made_once(cache / "bearingwatch" / f"{artifact.partition('_')[0]}-{KAFKA_VERSION}", fetch)


def cluster_id():
    return base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")


class Server:
    """A process that can be stopped and started again on the same port and data."""

    def __init__(self, directory, port=None):
        self.directory, self.port, self.process = Path(directory), port or free_port(), None
        self.directory.mkdir(parents=True, exist_ok=True)
        self.log = self.directory / "server.log"

    def start(self):
        with self.log.open("ab") as log:
            begin = log.tell()
            self.process = subprocess.Popen(self.command(), stdout=log, stderr=log, stdin=subprocess.DEVNULL)
        deadline = time.monotonic() + 90
        while self.READY not in self.log.read_bytes()[begin:]:
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.stop()
                raise Unavailable(f"{type(self).__name__} did not start:\n{self.log.read_text()[-2000:]}")
            time.sleep(0.05)
        return self

    def stop(self, how=signal.SIGKILL):
        if self.process:
            self.process.send_signal(how)
            self.process.wait()
            self.process = None

    __enter__ = start

    def __exit__(self, *_):
        self.stop()


class Redis(Server):
    READY = b"Ready to accept connections"

    def __init__(self, directory, port=None, options=()):
        super().__init__(directory, port)
        self.options, self.url = options, f"redis://127.0.0.1:{self.port}/0"

    def command(self):
        own = ["--bind", "127.0.0.1", "--port", self.port, "--dir", self.directory, "--save", ""]
        return [require("redis-server", "redis-server"), *map(str, [*own, *self.options])]


class Sentinel(Server):
    READY = b"+monitor"
    SERVICE = "bearings"

    def __init__(self, directory, primary, password=None):
        super().__init__(directory)
        self.settings = self.directory / "sentinel.conf"
        watch = {
            "monitor": f"127.0.0.1 {primary.port} 1",
            "down-after-milliseconds": 1500,
            "failover-timeout": 4000,
        }
        lines = [f"bind 127.0.0.1\nport {self.port}\ndir {self.directory}"]
        lines += [f"sentinel {key} {self.SERVICE} {value}" for key, value in watch.items()]
        self.settings.write_text("\n".join(lines + [f"requirepass {password}"] * bool(password)) + "\n")

    def command(self):
        return [require("redis-server", "redis-server"), str(self.settings), "--sentinel"]


class Kafka(Server):
    READY = b"Kafka Server started"

    def __init__(self, directory, port=None, listeners=None, settings=None, format_options=(), cluster=None):
        """`listeners` maps the names of further listeners, which are security protocols, to ports.

        A setting of None is left out. Nodes with one `cluster` id belong together.
        """
        super().__init__(directory, port)
        self.address, controller = f"127.0.0.1:{self.port}", free_port()
        ports = {"PLAINTEXT": self.port, **(listeners or {})}
        advertised = ",".join(f"{name}://127.0.0.1:{number}" for name, number in ports.items())
        properties = {
            "process.roles": "broker,controller",
            "node.id": 1,
            "controller.quorum.voters": f"1@127.0.0.1:{controller}",
            "controller.listener.names": "CONTROLLER",
            "listeners": f"{advertised},CONTROLLER://127.0.0.1:{controller}",
            "advertised.listeners": advertised,
            "inter.broker.listener.name": "PLAINTEXT",
            "listener.security.protocol.map": ",".join(
                ["CONTROLLER:PLAINTEXT", *(f"{n}:{n}" for n in ports)]
            ),
            "log.dirs": self.directory / "data",
            "auto.create.topics.enable": "false",
            "group.initial.rebalance.delay.ms": 0,
            "offsets.topic.num.partitions": 1,
            "offsets.topic.replication.factor": 1,
            "transaction.state.log.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "share.coordinator.state.topic.replication.factor": 1,
            "share.coordinator.state.topic.min.isr": 1,
            **(settings or {}),
        }
        self.properties = self.directory / "server.properties"
        self.properties.write_text(
            "".join(f"{key}={value}\n" for key, value in properties.items() if value is not None)
        )
        self.java = [require("java", "default-jre-headless"), "-Xmx512m", "-XX:+UseSerialGC"]
        # A broker that lives for minutes spends more on the optimising compiler than it gains.
        self.java += ["-XX:TieredStopAtLevel=1", "-cp", f"{kafka_jars()}/*"]
        command = [
            "kafka.tools.StorageTool",
            "format",
            f"--cluster-id={cluster or cluster_id()}",
            "--config",
            self.properties,
        ]
        formatting = subprocess.run([*self.java, *command, *format_options], capture_output=True, text=True)
        if formatting.returncode:
            raise Unavailable(
                f"Kafka needs Java 17 or newer, and could not start: {formatting.stderr[-500:]}"
            )

    def command(self):
        return [*self.java, "kafka.Kafka", str(self.properties)]


def main():
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with (
            tempfile.TemporaryDirectory(prefix="bearingwatch-") as directory,
            Redis(Path(directory, "redis")) as redis,
            Kafka(Path(directory, "kafka")) as kafka,
        ):
            print("Kafka and Redis are up on loopback. Ctrl-C stops them and deletes their data.")
            print(f"export BEARINGWATCH_KAFKA={kafka.address} BEARINGWATCH_REDIS={redis.url}", flush=True)
            signal.pause()
    except Unavailable as reason:
        sys.exit(f"error: {reason}")
    except KeyboardInterrupt:
        pass


if __name__ == "__main__":
    main()
