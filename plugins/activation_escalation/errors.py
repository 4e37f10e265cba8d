"""Errors whose message is one sentence that is safe to log."""

from collections.abc import Sequence

ASK_A_DBA = "Have a DBA run:"


class EscalationError(Exception):
    """Every error that this package raises on purpose derives from this one."""


class SettingsError(EscalationError):
    """A setting, a Connection or a statement file is wrong."""


class MissingPrivileges(SettingsError):
    """The database role lacks what these commands would grant."""

    PROBLEM = "Privileges are missing."

    def __init__(self, commands: Sequence[str]) -> None:
        """Puts the GRANT commands into the message, and keeps them so that `check` can list them."""
        super().__init__(f"{self.PROBLEM} {ASK_A_DBA} {' '.join(commands)}")
        self.commands = commands


class Unreachable(EscalationError):
    """A server could not be reached, or went away. Only this error is worth a retry."""


class StopAction(EscalationError):
    """The other side of an action wants no more requests, so the other accounts wait for the next run."""


class LockedBySite(EscalationError):
    """The application holds a lock that we need."""


class Postponed(EscalationError):
    """The task leaves the rest of its work for a later run, and stays green."""


class SettingsChanged(Postponed):
    """The settings are no longer those that the task began with."""


class SiteStopped(Postponed):
    """An operator has stopped the site."""


class NeedsDecision(EscalationError):
    """Nothing has failed, but an operator must decide how to go on. The task ends red."""


class NobodyCanActivate(NeedsDecision):
    """Nobody can activate at this manager, so nobody is reminded or purged."""


class NotFound(EscalationError):
    """There is no such manager or account."""


class DeadLink(EscalationError):
    """An example shows that the links in our reminders would not work."""


class NoVariable(SettingsError):
    """Airflow does not have the site's Variable yet."""


class UnsupportedAirflow(EscalationError):
    """This release of Airflow has changed a private interface that the page or the command line uses."""
