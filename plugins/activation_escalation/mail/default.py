"""Our own reminder, for a manager that has no other."""

from activation_escalation.settings.template import Template

# Whoever signs up may give a stranger's address, so this mail shows neither the name nor the user name.
_GREETING = "Hello,"
_NEWS = "You signed up at {{ site_name }} with this address, but the account is not active yet."
_EXPIRY = "The link works until {{ link_expiry_date }}, {{ link_expires_at.strftime('%H:%M %Z') }}."
_REMOVAL = "If the account is still not active on {{ purge_date }}, we will remove it."
_STRANGER = "If you did not sign up, you need not do anything."
_SUBJECT = (
    "{% if is_last and reminder > 1 %}Last reminder: please{% else %}Please{% endif %}"
    " activate your account at {{ site_name }}"
)


def _closing(before: str, after: str) -> str:
    """Returns the mail's last paragraphs, each between `before` and `after`."""
    return (
        f"{{% if link_expires_at %}}{before}{_EXPIRY}{after}{{% endif %}}"
        f"{{% if purge_date %}}{before}{_REMOVAL}{after}{{% endif %}}{before}{_STRANGER}{after}"
    )


_TEXT = f"{_GREETING}\n\n{_NEWS}\nTo activate it, open this link:\n\n{{{{ activation_url }}}}\n" + _closing("\n", "\n")
_HTML = f"""<!doctype html>
<html lang="en">
<head><meta name="viewport" content="width=device-width"><title>{_SUBJECT}</title></head>
<body style="font: 16px/1.5 sans-serif; max-width: 36em; margin: 1em">
<p>{_GREETING}</p>
<p>{_NEWS}</p>
<p><a href="{{{{ activation_url }}}}"><b>Activate your account</b></a></p>
<p style="font-size: 14px; overflow-wrap: anywhere">Or copy this into your browser:<br>{{{{ activation_url }}}}</p>
{_closing("<p>", "</p>")}
</body>
</html>
"""

DEFAULT = Template({"subject": _SUBJECT, "text": _TEXT, "html": _HTML})
