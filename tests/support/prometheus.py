"""A real Prometheus on loopback, and the queries that Grafana would put to it."""

import json
import re
import subprocess
import urllib.error
import urllib.parse
import urllib.request
from pathlib import Path

import yaml

from .needs import tool
from .servers import Server, require

GRAFANA = Path(__file__).parents[2] / "grafana"
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def read_yaml(name):
    return yaml.safe_load((GRAFANA / name).read_text())


def dashboards():
    return {path.stem: json.loads(path.read_text()) for path in sorted(GRAFANA.glob("dashboards/*.json"))}


def rules(name):
    return [rule for group in read_yaml(name)["groups"] for rule in group["rules"]]


def interpolate(query, variables):
    return re.sub(r"\$(\w+)", lambda found: variables[found[1]], query)


def panel_query(board, title, legend, **variables):
    """As Grafana would send it."""
    (panel,) = (each for each in dashboards()[board]["panels"] if each["title"] == title)
    (target,) = (each for each in panel["targets"] if each["legendFormat"] == legend)
    return interpolate(target["expr"], variables)


def promtool(*arguments, stdin=None):
    command = [tool("promtool", "prometheus"), *map(str, arguments)]
    done = subprocess.run(command, input=stdin, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


class Api:
    def __init__(self, port):
        self.port = port

    def get(self, path, **parameters):
        url = f"http://127.0.0.1:{self.port}/api/v1/{path}?{urllib.parse.urlencode(parameters)}"
        try:
            with _DIRECT.open(url, timeout=60) as reply:
                return json.load(reply)["data"]
        except urllib.error.HTTPError as error:
            raise AssertionError(f"{parameters}: {error.read().decode()}") from None

    def now(self, query, **parameters):
        """Each series of an instant query, as (labels, value)."""
        found = self.get("query", query=query, **parameters)["result"]
        return [(series["metric"], float(series["value"][1])) for series in found]

    def between(self, query, start_s, end_s, step_s=0.5):
        """Each series of a range query, as (labels, values)."""
        found = self.get("query_range", query=query, start=start_s, end=end_s, step=step_s)["result"]
        return [(series["metric"], [float(value) for _, value in series["values"]]) for series in found]

    def by_day(self, query, first_day, last_day):
        """The values of a query's one series, at noon of each day that has one."""
        noons = {"start": (first_day + 0.5) * 86_400, "end": (last_day + 0.5) * 86_400, "step": 86_400}
        found = self.get("query_range", query=query, **noons)["result"]
        assert len(found) <= 1, found
        return {int(time_s // 86_400): float(value) for series in found for time_s, value in series["values"]}


class Prometheus(Server):
    """With the shipped config and rules, but for its targets and a quicker scrape."""

    READY = b"Server is ready to receive web requests"

    def __init__(self, directory, worker_ports, window=None, flags=("--web.enable-remote-write-receiver",)):
        """`window` takes the place of the shipped one for old samples."""
        super().__init__(directory)
        self.api, self.url, self.flags = Api(self.port), f"http://127.0.0.1:{self.port}/api/v1/write", flags
        self.configure(worker_ports, window)

    def configure(self, worker_ports, window=None):
        """It counts from the next start."""
        config = read_yaml("prometheus/prometheus.yml")
        config["global"]["scrape_interval"] = "1s"
        config["rule_files"] = [str(GRAFANA / "prometheus" / name) for name in config["rule_files"]]
        if window:
            config["storage"]["tsdb"]["out_of_order_time_window"] = window
        (job,) = config["scrape_configs"]
        job["static_configs"] = [{"targets": [f"127.0.0.1:{port}" for port in worker_ports]}]
        (self.directory / "prometheus.yml").write_text(yaml.safe_dump(config))

    def command(self):
        return [
            require("prometheus", "prometheus"),
            f"--config.file={self.directory / 'prometheus.yml'}",
            f"--storage.tsdb.path={self.directory / 'data'}",
            f"--web.listen-address=127.0.0.1:{self.port}",
            *self.flags,
        ]
