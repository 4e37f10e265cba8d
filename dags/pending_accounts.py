"""The Airflow DAGs that remind, and later remove, accounts that were never activated."""

from activation_escalation import build_dag

dag = build_dag()
dry_run = build_dag(dry_run=True)
commands = build_dag(commands=True)
