"""Grafana's own code for tables, from npm. This file needs only the standard library."""

import hashlib
import json
import os
import shutil
import subprocess
from pathlib import Path

from .servers import Unavailable, made_once, require

TABLES = Path(__file__).parents[1] / "deployment" / "tables"


def node_packages():
    """Installed once into a cache, as the lock pins them."""

    def install(folder):
        shutil.copytree(TABLES, folder)
        command = [
            require("npm", "npm"),
            "ci",
            "--legacy-peer-deps",
            "--ignore-scripts",
            "--no-audit",
            "--no-fund",
        ]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if done.returncode:
            raise Unavailable(f"npm could not fetch @grafana/data: {done.stderr[-500:]}")

    lock = hashlib.sha256((TABLES / "package-lock.json").read_bytes()).hexdigest()[:12]
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return made_once(cache / "bearingwatch" / f"grafana-data-{lock}", install)


def table_rows(panel, time_s, ask):
    """Each row's texts by their column. `ask` answers a query with (labels, value) for each series."""
    answers = [
        {
            "refId": target["refId"],
            "time": time_s,
            "series": [(labels, value if value == value else None) for labels, value in ask(target["expr"])],
        }
        for target in panel["targets"]
    ]
    done = subprocess.run(
        [require("node", "nodejs"), TABLES / "table.cjs", node_packages()],
        input=json.dumps({"panel": panel, "answers": answers}),
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)
