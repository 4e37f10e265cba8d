"""Files of named SQL statements: `-- name: x` starts one, and `:word` is a parameter."""

import re
from datetime import timedelta
from functools import cache
from pathlib import Path

from activation_escalation.errors import SettingsError

_HEADING = re.compile(r"^[ \t]*--[ \t]*name[ \t]*:[ \t]*(\S+).*$", re.MULTILINE | re.IGNORECASE)
_TOKEN = re.compile(
    r"""(?P<comment>--[^\n]*|/\*.*?\*/)
      | (?P<quoted>\b[eE]'(?:[^'\\]|\\.|'')*'|'[^']*'|"[^"]*"|(?P<tag>\$\w*\$).*?(?P=tag)|::)
      | (?<![\w\]]):(?P<parameter>[A-Za-z_]\w*)
      | (?P<end>;)
      | (?P<pasted_space>[^\S\x00-\x7f])
      | (?P<percent>%)""",
    re.VERBOSE | re.DOTALL,
)


def translate(text: str) -> list[str]:
    """Splits text into its commands, each in psycopg's notation."""

    def convert(token: re.Match[str]) -> str:
        if token["parameter"]:
            return f"%({token['parameter']})s"
        if token["comment"] or token["pasted_space"]:
            return " "
        return "\0" if token["end"] else token[0].replace("%", "%%")

    return [command.strip() for command in _TOKEN.sub(convert, text).split("\0") if command.strip()]


def parse(text: str, source: str) -> dict[str, list[str]]:
    """Returns the commands of each named statement in the text. `source` names the text in errors."""
    pieces = _HEADING.split(text)
    statements: dict[str, list[str]] = {}
    for name, body in zip(pieces[1::2], pieces[2::2], strict=True):
        if name.lower() in statements:
            raise SettingsError(f"The statement '{name}' stands twice in {source}.")
        statements[name.lower()] = translate(body)
    return statements


@cache
def beside(module_file: str, name: str) -> dict[str, str]:
    """Returns the statements, one command each, of a file that ships beside a module."""
    text = Path(module_file).with_name(name).read_text(encoding="utf-8")
    return {key: command for key, (command,) in parse(text, name).items()}


def identifier(*parts: str) -> str:
    """Quotes a table or column name for use in a translated command."""
    return ".".join('"' + part.replace('"', '""').replace("%", "%%") + '"' for part in parts)


def interval(duration: timedelta | None) -> str:
    """Returns the duration as an SQL literal."""
    return f"interval '{duration.total_seconds()} seconds'" if duration else "NULL::interval"


def with_tables(statement: str, **queries: str) -> str:
    """Lets the statement read each query as a table of that name. PostgreSQL plans them all as one statement."""
    return f"WITH {', '.join(f'{name} AS NOT MATERIALIZED ({query})' for name, query in queries.items())} {statement}"
