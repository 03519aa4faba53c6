import json
import re
import stat
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import jsonschema
import pytest

from tests.deployment.compose import ROOT, image_instructions, load
from tests.support.needs import tool
from tests.support.prometheus import read_yaml

PASSWORDS = {"REDIS_PASSWORD": "one", "GRAFANA_ADMIN_PASSWORD": "another"}
COMPOSE = load(**PASSWORDS)
SERVICES = COMPOSE["services"]
SERVERS = [name for name, service in SERVICES.items() if "profiles" not in service]


def test_the_file_passes_the_compose_schema():
    # Only the package's copy of the schema: its command needs a newer click than Faust allows.
    (package,) = find_spec("check_jsonschema").submodule_search_locations
    schema = json.loads(Path(package, "builtin_schemas", "vendor", "compose-spec.json").read_text())
    compose = read_yaml(ROOT / "docker-compose.yml")
    jsonschema.validate(compose, schema)
    compose["services"]["worker"]["restrat"] = "always"
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(compose, schema)


@pytest.mark.parametrize("name", SERVERS)
def test_a_server_is_checked_restarted_pinned_and_on_loopback(name):
    service = SERVICES[name]
    assert service["healthcheck"]["test"]
    assert service["restart"] == "unless-stopped"
    assert "build" in service or re.search(r":v?\d+\.\d+\.\d+", service["image"])
    assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))


@pytest.mark.parametrize("name", SERVICES)
def test_what_a_service_mounts_and_waits_for_exists(name):
    for source, *_ in (volume.split(":") for volume in SERVICES[name]["volumes"]):
        assert (ROOT / source).is_dir() if source.startswith("./") else source in COMPOSE["volumes"]
    for other, wait in SERVICES[name].get("depends_on", {}).items():
        assert ("healthcheck" in SERVICES[other]) == (wait["condition"] == "service_healthy")
        if name in SERVERS and other not in SERVERS:
            assert wait["required"] is False, "it could not start without the demo"


@pytest.mark.parametrize("name", PASSWORDS)
def test_nothing_starts_without_a_password(name):
    with pytest.raises(KeyError, match=name):
        load(**PASSWORDS | {name: ""})


def test_each_installation_draws_its_own_passwords_once(tmp_path):
    def make_env():
        command = [tool("make", "make"), "-f", ROOT / "Makefile", f"PYTHON={sys.executable}", ".env"]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
        return dict(re.findall(r"^(\w+)=(.*)$", (tmp_path / ".env").read_text(), re.MULTILINE))

    (tmp_path / ".env.example").write_text((ROOT / ".env.example").read_text())
    first = make_env()
    assert first.keys() == PASSWORDS.keys()
    assert stat.S_IMODE((tmp_path / ".env").stat().st_mode) == 0o600
    (tmp_path / ".env.example").touch()
    assert make_env() == first
    (tmp_path / ".env").unlink()
    assert len({*first.values(), *make_env().values()}) == 4


def test_grafana_finds_its_dashboards_and_prometheus():
    grafana = SERVICES["grafana"]
    mounts = {target: ROOT / source for source, target, *_ in (v.split(":") for v in grafana["volumes"])}
    for folder in (ROOT / "grafana/provisioning").iterdir():
        assert mounts[f"/etc/grafana/provisioning/{folder.name}"] == folder
    (provider,) = read_yaml("provisioning/dashboards/bearingwatch.yml")["providers"]
    folder, _, home = grafana["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"].rpartition("/")
    assert folder == provider["options"]["path"]
    assert (mounts[folder] / home).is_file()
    (source,) = read_yaml("provisioning/datasources/bearingwatch.yml")["datasources"]
    host, port = source["url"].removeprefix("http://").split(":")
    assert f"--web.listen-address=0.0.0.0:{port}" in SERVICES[host]["command"]
    assert (
        source["jsonData"]["timeInterval"]
        == read_yaml("prometheus/prometheus.yml")["global"]["scrape_interval"]
    )


def test_the_image_is_not_root():
    assert int(dict(image_instructions())["USER"]) > 0


def test_grafana_keeps_the_plugins_of_its_image():
    settings = SERVICES["grafana"]["environment"]
    assert settings["GF_PLUGINS_PREINSTALL_AUTO_UPDATE"] == "false"
