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
    """Splits SQL into its commands, drops the comments, and turns each `:name` into psycopg's `%(name)s`."""

    def convert(token: re.Match[str]) -> str:
        """Returns what takes the place of one token. A semicolon becomes NUL, at which the text is then split."""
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
def statements_beside(module_file: str, name: str) -> dict[str, str]:
    """Reads the named SQL statements, of one command each, from a file in the same folder as that module."""
    text = Path(module_file).with_name(name).read_text(encoding="utf-8")
    return {key: command for key, (command,) in parse(text, name).items()}


def identifier(*parts: str) -> str:
    """Quotes a table's or column's name for SQL, and doubles any percent sign, which psycopg would misread."""
    return ".".join('"' + part.replace('"', '""').replace("%", "%%") + '"' for part in parts)


def interval(duration: timedelta | None) -> str:
    """Returns the duration as an SQL literal, or NULL for a period that is off."""
    return f"interval '{duration.total_seconds()} seconds'" if duration else "NULL::interval"


def with_tables(statement: str, **queries: str) -> str:
    """Puts a WITH clause before the statement, so that it can read each query as a table of that name.

    That lets one statement serve several sources of rows. NOT MATERIALIZED has PostgreSQL plan them all as one.
    """
    return f"WITH {', '.join(f'{name} AS NOT MATERIALIZED ({query})' for name, query in queries.items())} {statement}"
