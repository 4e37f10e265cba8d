"""The ids in the DAG, which its wiring gives and its status is read by."""

GROUP = "manager"
SELECT = "select_overdue"
