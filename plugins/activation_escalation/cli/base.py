"""What the commands share."""

import getpass
from argparse import Namespace
from contextlib import AbstractContextManager

from activation_escalation.engine.site import Site
from activation_escalation.hosting import connections

DONE, NO = 0, 1


def reading(arguments: Namespace) -> AbstractContextManager[Site]:
    return connections.site(arguments.site, read_only=True)


def writing(arguments: Namespace) -> AbstractContextManager[Site]:
    return connections.site(arguments.site, run_id=f"command line: {getpass.getuser().replace('@', ' (at) ')}")
