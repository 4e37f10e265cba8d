"""Marking a reminded account in Matrix: by a NOTICE link, or by the type of its pending link."""

from typing import Annotated, cast

from pydantic import Field, PlainValidator

from activation_escalation.applications.matrix.accounts import Accounts
from activation_escalation.applications.matrix.moves import SQL
from activation_escalation.model import Account, Finding, Manager
from activation_escalation.settings.fields import one_of
from activation_escalation.settings.policy import Policy


class MatrixPolicy(Policy):
    reminder_flag: Annotated[str, PlainValidator(one_of("auto", "retype", "notice"))] = Field(
        default="auto", title="Reminded flag", description="“auto”, “notice” or “retype”."
    )


class Flag:
    def __init__(self, accounts: Accounts) -> None:
        """Prepares to mark reminded users.

        "Stock" is Matrix as its makers ship it, which needs the other kind of mark.
        """
        self._accounts = accounts
        self._is_stock = accounts.site.is_stock
        self._last_notice: dict[str, int] = {}
        """This has the id of the last NOTICE link that we added, by the manager's id."""

    def _retypes(self, choice: str) -> bool:
        """Whether a reminded user is marked by changing the type of its pending link, and not by adding a NOTICE link.

        Stock Matrix cannot activate a link of another type, so "auto" does that only on a modified Matrix.
        """
        return choice == "retype" or (choice == "auto" and not self._is_stock)

    def set(self, manager: Manager, account: Account, policy: Policy) -> None:
        """Marks a user as reminded in Matrix, so that Matrix's own job does not remind them too.

        An asset link is the row that ties a user to the pending group. We change its type, or add a second one of the
        type NOTICE, as the setting reminder_flag says.
        """
        name = "retype" if self._retypes(cast(MatrixPolicy, policy).reminder_flag) else "add_notice"
        parameters = self._accounts.parameters(manager) | {"id": account.id, "since": self._last_notice.get(manager.id)}
        cursor = self._accounts.db.run_prepared(SQL[name], **parameters)
        if name == "add_notice":  # Knowing our last link spares the next query from reading all the group's links.
            for (linkid,) in cursor:
                self._last_notice[manager.id] = linkid

    def explain(self, policy: Policy) -> Finding:
        """Says for `check` how a reminded user is marked, or warns if that would kill its link."""
        choice = cast(MatrixPolicy, policy).reminder_flag
        flag = "retype (TYPE_1 to TYPE_2)" if self._retypes(choice) else "notice (a NOTICE link)"
        if choice == "retype" and self._is_stock:
            return Finding(
                "warning",
                f"The reminded flag is forced to {flag} on stock Matrix, which cannot activate a TYPE_2 link: "
                "every reminder kills the link that it carries. Set reminder_flag to auto.",
            )
        if choice != "auto":
            why = "reminder_flag says so"
        elif self._is_stock:
            why = "this is stock Matrix, which activates TYPE_1 links only"
        else:
            why = "this is not stock Matrix (sq_pkg does not list cms)"
        return Finding("ok", f"The reminded flag is {flag}, because {why}.")
