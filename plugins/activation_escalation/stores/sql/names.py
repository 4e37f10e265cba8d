"""What applications call their columns. `AliasedTable.columns_named` says how these patterns are matched."""

import re

_WHEN = "(at|on|date|time|datetime|timestamp|ts|unix|utc)?"
_CONFIRMATION = "(e?mail)?(confirm|confirmation|verify|verification|activation|validation|registration)"

EMAIL = ("e?mail(address)?", "(primary|login|contact)e?mail(address)?")
USERNAME = ("(user|login|screen|nick)name", "login|handle|nick")
WHOLE_NAME = ("(full|display|real)name", "name")
NAME = (*WHOLE_NAME, "(first|given)name")
LOCALE = ("(preferred)?(locale|language|lang)",)
PASSWORD = (".*(password|passwd|pwd|passcrypt).*", "pass")
PASSWORD_ITSELF = ("(hashed|encrypted|crypted)?(password|passwd|pwd|pass)(hash|digest|crypt|encrypted)?",)
CREATED = (
    f"(date|time)?(created?|creation|inserted|join(ed)?|reg|register(ed)?|registration|signedup|signup){_WHEN}",
    "(member)?since",
)
UPDATED = (f"(date|last)?(updated|modified|changed|touched){_WHEN}", "update(at|date|time)")
CONFIRMED = (
    f"(is|date)?(e?mail)?(confirm|verifi|activat|validat)(ed|ion|ation|cation)(e?mail)?{_WHEN}",
    "e?mail(confirm|verify)(at|on|date|time)",
    "e?mail(authenticated|valid|ok)|acceptedconfirmation",
)
ACTIVE = ("(is)?(active|enabled)",)
STATUS = ("(account)?(status|state)",)
SPENT = (f"(is)?(used|consumed|redeemed|revoked|deleted|expired|invalidated){_WHEN}",)
LOGIN_TIME = (
    f"(last|current|first)(login|loggedin|logon|signin|signedin|seen|active|activity|visit|access|request){_WHEN}",
    "remembercreatedat",
)
LOGIN = (*LOGIN_TIME, "(login|signin)count")
TOKEN = (f"{_CONFIRMATION}(token|key|code)", "e?mailtoken", "token")
SENT = (
    f"{_CONFIRMATION}(token|key|code|e?mail)?(sent|requested|created|issued){_WHEN}",
    f"token(sent|created|generated){_WHEN}",
)
RESET = (f".*(reset|recovery|forgot|perishable).*(token|key|code|hash|digest|sent|requested|expir[a-z]+|at){_WHEN}",)
RESET_SENT = (f"(reset(password)?|passwordreset|recovery)(token)?(sent|requested){_WHEN}",)
EXPIRY = (f"({_CONFIRMATION}(token|key|code)?|(e?mail)?token)(expire[sd]?|expiry|expiration|validuntil){_WHEN}",)
OWN_EXPIRY = (f"(expire[sd]?|expiry|expiration|validuntil){_WHEN}",)
"""These patterns are for a table of tokens, where the name need not say what it is that expires."""
CHOICE = re.compile(
    r"^(?!last_|current_|billing_|shipping_).*(^|_)(locale|languages?|lang|country|region|city|time_?zone|tz|currency|gender|pronouns?"
    r"|birth\w*|dob|newsletters?|marketing|opt_?in|consent|terms|tos|ip|user_agent|referr?er|utm)(_|$)"
)
"""A column with such a name, in snake case, has what people choose on the form or what their browser tells."""
