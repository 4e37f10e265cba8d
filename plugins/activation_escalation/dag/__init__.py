"""The DAG, and everything else that knows Airflow's Connections and Variables."""
