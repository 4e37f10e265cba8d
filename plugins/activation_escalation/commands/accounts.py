"""The commands that are about accounts."""

import json
import sys
from argparse import Namespace
from datetime import datetime

from activation_escalation.commands.base import DONE, NO, reading, writing
from activation_escalation.errors import EscalationError
from activation_escalation.ledger import records
from activation_escalation.operations.history import history
from activation_escalation.operations.restore import restore
from activation_escalation.privacy import one_line


def show_history(arguments: Namespace) -> int:
    with reading(arguments) as site:
        accounts = history(site, arguments.name)
    if arguments.json:
        print(json.dumps(accounts, indent=2, default=datetime.isoformat))
        return DONE if accounts else NO
    for account in accounts:
        manager, reason = account["manager"], f" ({account['reason']})" if account["reason"] else ""
        where = f"manager {manager['name'] or 'unknown'} ({manager['id']})"
        lines = [f"{arguments.name} is account {account['id']} of {where}: {account['state']}{reason}"]
        lines += [f"  {site.local(event['at'])}  {event['text']}  [{event['by']}]" for event in account["events"]]
        lines += [
            f"  next: {step['step']}, in the first run after {site.local(step['after'])}" for step in account["next"]
        ]
        print("\n".join(map(one_line, lines)))
    if not accounts:
        print(f"'{arguments.name}' is not pending, and the ledger has nothing on that name.", file=sys.stderr)
    return DONE if accounts else NO


def bring_back(arguments: Namespace) -> int:
    with writing(arguments) as site:
        found = records.trash(site.ledger, records.Search(arguments.name))
        found = [entry for entry in found if arguments.id in (None, entry.account_id)]
        if not found:
            print(f"No account named '{arguments.name}' is in our trash. Try the command history.", file=sys.stderr)
            return NO
        if len(found) > 1:
            ids = ", ".join(entry.account_id for entry in found)
            raise EscalationError(f"Several accounts in our trash have that name: add --id with one of {ids}.")
        restore(site, found[0].manager_id, found[0].account_id)
    print(f"{arguments.name} (account {found[0].account_id}) is pending again, and its clock has restarted.")
    return DONE
