"""Reads docker-compose.yml, and runs its services as plain processes on loopback."""

import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import yaml

from tests.support.cli import environment
from tests.support.servers import free_port, kafka_jars, require

ROOT = Path(__file__).parents[2]
_VARIABLE = re.compile(r"\$\{(\w+):([-?])([^}]*)\}")
_PORTS = ("3000", "6379", "9090", "9092", "9093", "9464", "19092")
_PROXIES = ("HTTP_PROXY", "HTTPS_PROXY", "FTP_PROXY", "ALL_PROXY")


def load(**variables):
    """The file, with its variables filled in as Compose does it: after parsing."""

    def fill(found):
        name, operator, text = found.groups()
        if operator == "?" and not variables.get(name):
            raise KeyError(name)
        return variables.get(name) or text

    parsed = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
    return json.loads(_VARIABLE.sub(fill, json.dumps(parsed)))


def image_instructions():
    """The Dockerfile's last stage, as (instruction, arguments)."""
    lines = (ROOT / "Dockerfile").read_text().replace("\\\n", " ").split("\nFROM ")[-1].splitlines()[1:]
    return [tuple(line.split(" ", 1)) for line in lines if line and not line.startswith("#")]


class Stack:
    """Service names and 0.0.0.0 become 127.0.0.1, ports become free ones, and mounts become folders.

    Every service gets a proxy, as from Docker's client config. Nothing listens at its address.
    """

    def __init__(self, directory, **variables):
        self.directory, self.services = directory, load(**variables)["services"]
        self.ports = {port: free_port() for port in _PORTS}
        self.proxy = f"http://127.0.0.1:{free_port()}"
        self.processes = {}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for name in list(self.processes):
            self.kill(name)

    def log(self, name):
        return (self.directory / f"{name}.log").read_text()

    def local(self, name, text):
        text = re.sub(rf"\b({'|'.join(self.services)})(?=:\d)|0\.0\.0\.0", "127.0.0.1", text)
        text = re.sub(rf"\b({'|'.join(_PORTS)})\b", lambda found: str(self.ports[found[1]]), text)
        mounts = self._mounts(name)
        pattern = rf"(?<![^=])({'|'.join(mounts)})(?=/|$)"
        return re.sub(pattern, lambda found: str(mounts[found[1]]), text)

    def start(self, name, *more):
        command = self._kafka() if name == "kafka" else [*self._command(name), *more]
        if name == "redis":
            command += ["--bind", "127.0.0.1", "--port", str(self.ports["6379"])]
        with (self.directory / f"{name}.log").open("ab") as log:
            self.processes[name] = subprocess.Popen(
                command, env=self._environment(name), cwd=self._workdir(name), stdout=log, stderr=log
            )

    def complete(self, name, *more):
        self.start(name, *more)
        assert self.processes[name].wait(600) == 0, self.log(name)
        return self.log(name)

    def kill(self, name):
        process = self.processes.pop(name)
        process.kill()
        process.wait()

    def execute(self, name, *command):
        """As `docker compose exec`."""
        local = [self.local(name, word) for word in command]
        return subprocess.run(local, env=self._environment(name), capture_output=True, text=True)

    def healthy(self, name):
        if name in self.processes and self.processes[name].poll() is not None:
            raise RuntimeError(f"{name} exited:\n{self.log(name)[-3000:]}")
        form, *command = self.services[name]["healthcheck"]["test"]
        return self.execute(name, *(["sh", "-c"] if form == "CMD-SHELL" else []), *command).returncode == 0

    def _mounts(self, name):
        mounts = {}
        for source, target, *_ in (volume.split(":") for volume in self.services[name]["volumes"]):
            mounts[target] = folder = self.directory / "volumes" / source
            if not folder.exists():
                folder.mkdir(parents=True)
                if source.startswith("./"):
                    shutil.copytree(ROOT / source, folder, dirs_exist_ok=True)
        return mounts

    def _workdir(self, name):
        return self._mounts(name).get("/data", self.directory)

    def _environment(self, name):
        service, settings = self.services[name], {}
        if "build" in service:
            words = (w for kind, rest in image_instructions() if kind == "ENV" for w in shlex.split(rest))
            settings = dict(word.split("=", 1) for word in words)
        settings = {
            key: self.local(name, v) for key, v in (settings | service.get("environment", {})).items()
        }
        inherited = {key: value for key, value in environment().items() if not key.lower().endswith("_proxy")}
        inherited |= {spelling: self.proxy for key in _PROXIES for spelling in (key, key.lower())}
        return inherited | settings | {"PATH": f"{Path(sys.executable).parent}:{inherited['PATH']}"}

    def _command(self, name):
        service = self.services[name]
        words = shlex.split(service["command"]) if isinstance(service["command"], str) else service["command"]
        entrypoint = yaml.safe_load(dict(image_instructions())["ENTRYPOINT"]) if "build" in service else []
        entrypoint = service.get("entrypoint", entrypoint)
        if name == "prometheus":
            entrypoint, config = ["prometheus"], self._mounts(name)["/etc/prometheus"] / "prometheus.yml"
            config.write_text(self.local(name, config.read_text()))
        return [*entrypoint, *(self.local(name, word) for word in words)]

    def _kafka(self):
        """The image's own set-up class turns the variables into properties and formats the volume."""
        settings, configs = self._environment("kafka"), self.directory / "kafka-config"
        java = [require("java", "default-jre-headless"), "-cp", f"{kafka_jars()}/*"]
        java += [*settings["KAFKA_HEAP_OPTS"].split(), "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]
        configs.mkdir()
        setup = ["kafka.docker.KafkaDockerWrapper", "setup", "-D", "none", "-M", "none", "-F", configs]
        done = subprocess.run([*java, *setup], env=settings, cwd=configs, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return [*java, "kafka.Kafka", configs / "server.properties"]
