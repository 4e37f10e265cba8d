"""Where the page is."""

from urllib.parse import urlsplit

from airflow.sdk.configuration import conf

PREFIX = "/activation-escalation"


def ui_root() -> str:
    """Where Airflow's UI is served, with a closing slash."""
    return urlsplit(conf.get("api", "base_url", fallback="") or "").path.rstrip("/") + "/"
