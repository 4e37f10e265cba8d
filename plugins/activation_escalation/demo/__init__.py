"""Everything that the demo needs, on loopback: PostgreSQL, a mail server, a sample site and Airflow."""
