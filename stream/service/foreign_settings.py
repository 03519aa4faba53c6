"""Keeps the libraries' own environment variables from changing the worker."""

import os

# Kubernetes sets FAUST_WEB_PORT=tcp://... for a service of that name, and Faust reads it as a number.
_READ_ON_IMPORT = ("FAUST_", "F_", "DJANGO_SETTINGS_MODULE", "PROMETHEUS_MULTIPROC_DIR")


def forget_foreign_settings() -> None:
    """Call it before the worker's modules are imported."""
    for name in list(os.environ):
        if name.upper().startswith(_READ_ON_IMPORT):
            del os.environ[name]
