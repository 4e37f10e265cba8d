"""The ids in the DAG, which its wiring gives and its status is read by."""

GROUP = "manager"
SELECT = "select_overdue"
LEAVES = {"resend": "resend_and_retype", "purge": "trash_then_delete"}
"""The task id of each built-in step."""
