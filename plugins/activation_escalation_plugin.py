"""Registers the page where the package is copied into Airflow's plugins folder.

The `.airflowignore` inside the package keeps Airflow from loading each of its modules as a plugin.
"""

from importlib.metadata import entry_points

if not entry_points(group="airflow.plugins", name="activation_escalation"):  # Installed, it registers itself.
    from activation_escalation.web.plugin import EscalationPlugin  # noqa: F401
