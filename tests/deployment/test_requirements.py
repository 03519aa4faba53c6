"""The image's locks and the lower bounds, against pyproject.toml."""

import re

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.deployment import lowest
from tests.deployment.compose import ROOT

PROJECT = lowest.PYPROJECT["project"]
DOCKERFILE = (ROOT / "Dockerfile").read_text()


def entries(name):
    text = (ROOT / "requirements" / name).read_text().replace("\\\n", "")
    return [line for line in text.splitlines() if line.strip() and not line.lstrip().startswith("#")]


WANTED = {
    "image.txt": [*PROJECT["dependencies"], *PROJECT["optional-dependencies"]["avro"]],
    "build.txt": [*lowest.PYPROJECT["build-system"]["requires"], *entries("build.in")],
}


def in_the_image(lines, machine):
    (python,) = set(re.findall(r"^FROM python:([\d.]+)", DOCKERFILE, re.MULTILINE))
    image = {"sys_platform": "linux", "platform_system": "Linux", "platform_machine": machine}
    image |= {"python_full_version": python, "python_version": python.rpartition(".")[0]}
    found = (Requirement(line.split("--hash")[0]) for line in lines)
    return [each for each in found if not each.marker or each.marker.evaluate(image)]


@pytest.mark.parametrize("machine", ["x86_64", "aarch64"])
@pytest.mark.parametrize("lock", WANTED)
def test_a_lock_satisfies_the_project(lock, machine):
    pins = {canonicalize_name(pin.name): pin for pin in in_the_image(entries(lock), machine)}
    for wanted in in_the_image(WANTED[lock], machine):
        pin = pins.get(canonicalize_name(wanted.name))
        assert pin, f"{lock} lacks {wanted}: run `make lock`"
        (exactly,) = pin.specifier
        assert exactly.version in wanted.specifier, f"{pin} is not {wanted}: run `make lock`"
        assert wanted.extras <= pin.extras, f"{pin} is not {wanted}: run `make lock`"
    assert "torch" not in pins


@pytest.mark.parametrize("lock", WANTED)
def test_a_lock_holds_only_pins_with_hashes(lock):
    form = r"[\w.-]+(\[[\w, ]+\])?==[\w.]+( ; [^/]+?)?( +--hash=sha256:[0-9a-f]{64})+"
    assert [line for line in entries(lock) if not re.fullmatch(form, line)] == []
    paths = set(re.findall(r"\S*/\S*", (ROOT / "requirements" / lock).read_text()))
    assert paths <= {"requirements/build.in"}


def test_the_image_fetches_nothing_that_is_not_locked():
    commands = re.findall(r"pip (?:install|wheel) .*", DOCKERFILE)
    fetching = [command for command in commands if "--no-index" not in command]
    assert sorted(command.split()[-1] for command in fetching) == [
        f"requirements/{n}" for n in sorted(WANTED)
    ]
    assert all("--require-hashes" in command for command in fetching)
    assert all("--no-build-isolation" in command for command in commands if command.startswith("pip wheel"))
    assert "!requirements/*.txt" in (ROOT / ".dockerignore").read_text().splitlines()


def test_the_lowest_environment_pins_every_dependency_at_its_bound():
    pins = {pin.name: pin for pin in map(Requirement, lowest.requirements())}
    for wanted in map(Requirement, [*WANTED["image.txt"], *PROJECT["optional-dependencies"]["prognosis"]]):
        (bound,) = (each.version for each in wanted.specifier if each.operator == ">=")
        assert (pins[wanted.name].specifier, pins[wanted.name].extras) == (f"=={bound}", wanted.extras)
