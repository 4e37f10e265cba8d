"""Where the page is."""

from urllib.parse import quote, urlencode, urlsplit

from airflow.sdk.configuration import conf

from activation_escalation.text.site_names import NAME, short_name

PREFIX = "/activation-escalation"


def ui_root() -> str:
    """Where Airflow's UI is served, with a closing slash."""
    return urlsplit(conf.get("api", "base_url", fallback="") or "").path.rstrip("/") + "/"


def url(name: str, /, *parts: str, **query: object) -> str:
    """Of a page of the site with that full name."""
    path = "/".join(quote(part, safe="") for part in parts)
    parameters = urlencode({key: value for key, value in query.items() if value})
    site = f"sites/{short_name(name)}/" if name != NAME else ""
    return f"{ui_root()}{PREFIX[1:]}/{site}{path}{'?' if parameters else ''}{parameters}"
