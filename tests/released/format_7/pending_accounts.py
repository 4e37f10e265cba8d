"""The Airflow DAG that reminds, and later removes, accounts that were never activated, and its dry run."""

from activation_escalation import build_dag

dag = build_dag()
dry_run = build_dag(dry_run=True)
