"""The Airflow DAG that reminds, and later removes, accounts that were never activated."""

from activation_escalation import build_dag

dag = build_dag()
