"""Where Airflow's UI and our page are."""

from urllib.parse import quote, urlsplit

from airflow.sdk.configuration import conf

from activation_escalation.text.site_names import NAME, page_link, short_name

PREFIX = "/activation-escalation"


def _base_url() -> str:
    """Returns the address at which Airflow's UI is reached, or "" if its configuration has none."""
    return conf.get("api", "base_url", fallback="") or ""


def ui_root() -> str:
    """Returns the path at which Airflow's UI is served, with a closing slash."""
    return urlsplit(_base_url()).path.rstrip("/") + "/"


def _page_under(root: str, name: str) -> str:
    """Returns the address of a site's page under that root of Airflow's UI. A named site has a path of its own."""
    return f"{root}{PREFIX[1:]}/" + (f"sites/{short_name(name)}/" if name != NAME else "")


def url(name: str, /, *parts: str, **query: object) -> str:
    """Returns the path of a page of the site with that full name."""
    return page_link(_page_under(ui_root(), name), *parts, **query)


def whole_url(name: str) -> str:
    """Returns the address of the site's overview, for a log or a mail. It has a host if `[api] base_url` has one."""
    return _page_under(_base_url().rstrip("/") + "/", name)


def log_url(name: str, run_id: str, task: str) -> str:
    """Returns the path of a task's log. A mapped task is written as in "manager.branch/mapped/3"."""
    return f"{ui_root()}dags/{name}/runs/{quote(run_id, safe=':+')}/tasks/{task}"
