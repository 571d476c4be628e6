"""Settings that stop Ray and MLflow from contacting outside addresses. Both read them on import."""

import os

REAL_HOME = "BIKESHARE_REAL_HOME"  # set where Ray's daemons were given a private one
LOOPBACK_HOSTS = ("127.0.0.1", "localhost", "::1", "[::1]")

_SETTINGS = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled://",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "DO_NOT_TRACK": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
}


def ray_address() -> str | None:
    """The cluster that the user named, or None for an embedded Ray."""
    address = os.environ.get("RAY_ADDRESS", "").strip()
    return None if address in ("", "local") else address


def keep_offline() -> None:
    """Call before Ray or MLflow is imported. A setting that the user made stands."""
    for name, value in _SETTINGS.items():
        os.environ.setdefault(name, value)
    address = ray_address()
    if address is None or address.rpartition(":")[0] in LOOPBACK_HOSTS:
        # Otherwise Ray finds its own address by way of a public DNS server, and listens on it.
        os.environ.setdefault("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")
    if home := os.environ.pop(REAL_HOME, None):
        os.environ["HOME"] = home
