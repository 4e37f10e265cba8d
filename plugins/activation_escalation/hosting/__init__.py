"""Airflow's Variable, Connections and run status. Nothing below this imports Airflow."""
