"""What `check` says about a Matrix database."""

from collections.abc import Iterator

from activation_escalation.applications.matrix.accounts import Accounts
from activation_escalation.database.session import Database, array_literal
from activation_escalation.database.statements import statements_beside
from activation_escalation.errors import MissingPrivileges
from activation_escalation.model import Finding

SQL = statements_beside(__file__, "inspection.sql")
ROWS_WORTH_AN_INDEX = 100_000

_READ = ("sq_pkg", "sq_ast_attr", "sq_ast_typ_inhd")
_DELETE = (
    *("sq_ast_attr_val", "sq_ast_attr_uniq_val", "sq_ast_lookup_value", "sq_ast_lookup_remap"),
    *("sq_ast_perm", "sq_ast_role", "sq_ast_mdata", "sq_ast_mdata_val", "sq_ast_wflow", "sq_shdw_ast_lnk"),
    *("sq_internal_msg", "sq_lock", "sq_sch_idx"),
)
PRIVILEGES = {
    **dict.fromkeys(_READ, ("SELECT",)),
    **dict.fromkeys(_DELETE, ("SELECT", "DELETE")),
    **dict.fromkeys(("sq_ast_lnk", "sq_ast_lnk_tree"), ("SELECT", "INSERT", "UPDATE", "DELETE")),
    "sq_ast": ("SELECT", "UPDATE", "DELETE"),  # UPDATE is what locking a row takes.
    **dict.fromkeys(("sq_ast_lookup", "sq_ast_path"), ("SELECT", "INSERT", "DELETE")),
}


def inspect_privileges(db: Database) -> Iterator[Finding]:
    """Checks the role's privileges on Matrix's tables for `check`, and raises an error with any missing GRANTs.

    One that only a restore needs is just a warning. It also warns if Matrix keeps a history of deleted rows.
    """
    tables_with_history = [table for (table,) in db.run(SQL["tables_with_history"])]
    needed = PRIVILEGES | {
        table.replace("sq_", "sq_rb_", 1): ("SELECT", "INSERT", "UPDATE", "DELETE")
        for table in tables_with_history
        if table in PRIVILEGES and table not in _READ
    }
    tables, rights = zip(*((table, right) for table, rights in needed.items() for right in rights), strict=True)
    grants = [
        grant
        for (grant,) in db.run(
            SQL["missing_grants"],
            tables=array_literal(tables),
            rights=array_literal(rights),
            temp=bool(tables_with_history),
        )
    ]
    if grants and all(grant.startswith("GRANT INSERT ON sq_ast_path ") for grant in grants):
        yield Finding("warning", "An account whose web path has been taken cannot be restored.", grants)
    elif grants:
        raise MissingPrivileges(grants)
    else:
        yield Finding("ok", "The role has every privilege that it needs on Matrix's tables.")
    if tables_with_history:
        zone = db.value("SHOW TimeZone")
        yield Finding(
            "warning",
            "Rollback mode is on, so deleted accounts stay in the sq_rb_ tables until Matrix prunes them. "
            f"History is stamped in {zone}; if Matrix's own connections get another zone, give this role that one.",
        )


def inspect(accounts: Accounts) -> Iterator[Finding]:
    """Yields what `check` says about Matrix: privileges, the time zone, its own job, and indexes worth adding."""
    db = accounts.db
    zone = accounts.common["zone"]
    yield from inspect_privileges(db)
    if db.value(SQL["newest_asset_is_in_the_future"], zone=zone):
        yield Finding(
            "warning", f"Read in {zone}, the newest asset lies in the future. Set timezone to SQ_CONF_TIMEZONE."
        )
    for manager in (each for each in accounts.managers() if not each.skipped):
        if not accounts.site.is_stock:
            continue
        if retyped := db.value(SQL["count_retyped"], **accounts.parameters(manager)):
            yield Finding(
                "warning",
                f"{manager} has {retyped} pending link(s) of TYPE_2, which stock Matrix cannot activate. "
                "They get no mail and are purged in time; change a link to TYPE_1 to make it work again.",
            )
        has_own_reminders = (manager.periods["resend_after"] or "").strip().strip("0.") != ""
        if has_own_reminders and not manager.own_purge:
            yield Finding(
                "warning",
                f"{manager}: Matrix's own job is still active, and sends reminders too. "
                "Put that period in our settings, and set it to 0 in Matrix.",
            )
    for table, columns in db.run(SQL["missing_indexes"], rows=ROWS_WORTH_AN_INDEX):
        yield Finding(
            "warning",
            f"Each batch of a purge reads much of {table}. This index would make a large purge faster: "
            f"CREATE INDEX CONCURRENTLY ON {table} ({columns});",
        )
