"""What a file of statements must hold, checked against the database before anything runs."""

import codecs
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from functools import cached_property
from pathlib import Path

import psycopg

from activation_escalation.database.session import Database, error_text, is_connection_lost, lacks_privilege
from activation_escalation.database.statements import parse
from activation_escalation.errors import SettingsError
from activation_escalation.settings.template import EXTRA
from activation_escalation.stores.sql.identity import Origin, origin_of_id
from activation_escalation.text.cleaning import MAX_CHARACTERS, did_you_mean

Statements = Mapping[str, list[str]]

_TRASH = ("trash", "in_trash", "restore")
_CHANGES = ("flag", "renew", "trash", "restore", "delete")
_COLUMNS = {  # Each statement has its required columns, then its optional ones.
    "managers": (("id", "name"), ()),
    "pending": (
        ("id", "username", "email", "created"),
        ("key", "activation_url", "name", "held", "reminded_at", "link_expires", "asked_at", "unmailable", "locale"),
    ),
    "in_trash": (("id",), ("held", "asked_at", "email")),
    "activated": (("id",), ()),
}
_KNOWN = {"lock", *_CHANGES, *_COLUMNS}
TIMES = ("created", "reminded_at", "link_expires", "asked_at")
_ENCODINGS = ((codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"))
_UNNESTED_IDS = re.compile(r"(unnest\s*\(\s*%\(ids\)s)(?=\s*[,)])", re.IGNORECASE)
NO_ACCOUNTS = {"ids": "{}", "manager_id": None}


def read_file(path: str) -> Statements:
    """Reads a file of named statements. Raises SettingsError if it is missing, too long or in an unknown encoding."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(4 * MAX_CHARACTERS + 5)
    except OSError as error:
        raise SettingsError(
            f"The file of statements {path} cannot be read: {error.strerror}. Put it beside the DAG's file, or, "
            "where this machine has no DAG files, give statements as an object in the Variable."
        ) from None
    text = _decoded(data)
    if len(data) > 4 * MAX_CHARACTERS or len(text or "") > MAX_CHARACTERS:
        raise SettingsError(f"The file {path} is longer than the limit of {MAX_CHARACTERS:,} characters.")
    if text is None or "\0" in text:
        raise SettingsError(f"The file of statements {path} is neither UTF-8, nor UTF-16 with a byte-order mark.")
    return parse(text.replace("\r\n", "\n").replace("\r", "\n"), path)


def _decoded(data: bytes) -> str | None:
    """Returns the text in the encoding that its byte-order mark names, or else UTF-8. Returns None if that fails."""
    encoding = next((name for mark, name in _ENCODINGS if data.startswith(mark)), "utf-8-sig")
    try:
        return data.decode(encoding)
    except UnicodeError:
        return None


class StatementChecker:
    """This checks an operator's statements against the database, so that a mistake is refused before any runs."""

    def __init__(self, db: Database, statements: Statements, source: str, *, deletes: bool, is_draft: bool) -> None:
        """Refuses statements with wrong names or parameters. `source` is how errors name where they come from.

        `deletes` says that we delete by SQL, so the statement 'delete' is needed. A draft may still lack privileges.
        """
        self._is_draft = is_draft
        self._db = db
        self._statements = dict(statements)
        self._source = source
        self.columns: dict[str, dict[str, str]] = {}
        """This has the type of each column, for each statement that only reads."""
        self._check_names(deletes)
        for name, commands in statements.items():
            self._check_parameters(name, commands)

    def try_all(self) -> Statements:
        """Has PostgreSQL check every statement before any runs, and returns them ready to run.

        A missing privilege is raised as psycopg's own error, so that the caller can list all the GRANTs at once.
        """
        with self._naming_the_statement("pending"):  # It comes first, because it shows the type of the ids.
            self._try("pending", self._statements["pending"])
        for name in [each for each in self._statements if each != "pending"]:
            # PostgreSQL cannot tell the type of an array that is only unnested, so `unnest(:ids)` gets a cast.
            cast = rf"\1::{self._id_type}[]"
            self._statements[name] = [_UNNESTED_IDS.sub(cast, each) for each in self._statements[name]]
            with self._naming_the_statement(name):
                self._try(name, self._statements[name])
        if "flag" in self._statements and "reminded_at" not in self.columns["pending"]:
            raise self.refusal("pending", "lacks the column 'reminded_at', which shows what 'flag' has set")
        return self._statements

    @cached_property
    def origin_of_ids(self) -> Origin | None:
        """Returns the column that the ids in 'pending' come from, by which we find an account's row in the user table.

        Raises SettingsError if another statement uses a different column, because it would then act on other accounts.
        """
        ours = origin_of_id(self._db, self._statements["pending"][-1])
        for name in ("lock", "in_trash", "activated", "renew"):
            theirs = origin_of_id(self._db, self._statements[name][-1]) if name in self._statements else None
            if ours and theirs and theirs.oid == ours.oid and theirs.column != ours.column:
                raise self.refusal(name, f"returns {theirs.column} as id, but 'pending' returns {ours.column}")
        return ours

    @property
    def _id_type(self) -> str:
        """Returns the SQL type of the ids that 'pending' returns, for casting the parameter :ids."""
        kind = self.columns["pending"]["id"]
        return "text" if kind.isdigit() else kind  # An extension's type, such as citext, comes as a number.

    def refusal(self, name: str, problem: str) -> SettingsError:
        """Returns the error for a faulty statement, which names the statement and where it comes from."""
        stop = "" if problem.endswith("?") else "."
        return SettingsError(f"The statement '{name}' in {self._source} {problem}{stop}")

    def _check_names(self, deletes: bool) -> None:
        """Refuses a statement with an unknown name, and a set of statements that lacks one that it needs."""
        given = self._statements.keys()
        if unknown := given - _KNOWN:
            name = min(unknown)
            raise self.refusal(name, f"is unknown; {did_you_mean(name, _KNOWN)}")
        required = ["pending"]
        if deletes or given & _CHANGES:
            required.append("lock")
        if deletes:
            required.append("delete")
        if given & _TRASH:
            required += _TRASH
        for name in (*required, *given):  # A statement that is given but empty is missing too.
            if not self._statements.get(name):
                together = " (trash, in_trash and restore come together)" if name in _TRASH else ""
                raise self.refusal(name, f"is missing{together}")

    def _check_parameters(self, name: str, commands: list[str]) -> None:
        """Refuses an unknown parameter, and a command that would reach more accounts than it should."""
        allowed: Collection[str] = {"managers": (), "pending": ("manager_id",)}.get(name, ("ids", "manager_id"))
        for command in commands:
            used = set(re.findall(r"%\((\w+)\)s", command.replace("%%", "")))
            if unknown := used.difference(allowed):
                parameter = min(unknown)
                raise self.refusal(name, f"uses the unknown parameter :{parameter}; {did_you_mean(parameter, allowed)}")
            if "ids" in allowed and "ids" not in used and not is_set_or_lock(command):
                raise self.refusal(name, "has a command without :ids, which would reach every account")
            if name == "pending" and "managers" in self._statements and "manager_id" not in used:
                raise self.refusal(name, "must use :manager_id, or each manager would mail every account")

    def _try(self, name: str, commands: list[str]) -> None:
        """Has PostgreSQL check one statement without reading or changing an account, so that a mistake shows at once.

        A query is run for no rows, which shows its columns. Any other command is only explained.
        """
        if name in _COLUMNS:
            if len(commands) > 1:
                raise self.refusal(name, "must be one query")
            self._check_columns(name, self._db.run(f"SELECT * FROM ({commands[0]}) q LIMIT 0", **NO_ACCOUNTS))
            return
        if name == "lock":  # It must return the ids that it has locked.
            commands = [*commands[:-1], f"WITH q AS ({commands[-1]}) SELECT id FROM q"]
        for command in commands:
            if not is_set_or_lock(command):  # EXPLAIN checks names and privileges, and runs nothing.
                with suppress(psycopg.errors.InsufficientPrivilege) if self._is_draft else nullcontext():
                    self._db.run(f"EXPLAIN {command}", **NO_ACCOUNTS)

    def _check_columns(self, name: str, cursor: psycopg.Cursor[object]) -> None:
        """Refuses a query with a missing, unknown or mistyped column, and notes the types of its columns."""
        found = {column.name: column.type_display.partition("(")[0] for column in cursor.description or ()}
        required, optional = _COLUMNS[name]
        for column in required:
            if column not in found:
                raise self.refusal(name, f"lacks the column '{column}'; it returns {', '.join(found)}")
        for column, kind in found.items():
            if column not in (*required, *optional) and not (name == "pending" and EXTRA.fullmatch(column)):
                hint = did_you_mean(column, (*required, *optional))
                raise self.refusal(name, f"returns the unknown column '{column}'; {hint}")
            if column in TIMES and not kind.startswith("timestamp"):
                raise self.refusal(name, f"returns '{column}' as {kind}, but it must be a timestamp")
        self.columns[name] = found

    @contextmanager
    def _naming_the_statement(self, name: str) -> Iterator[None]:
        """Turns a database error into a SettingsError that names the statement."""
        try:
            yield
        except psycopg.Error as error:
            if is_connection_lost(error) or lacks_privilege(error):
                raise
            raise self.refusal(name, f"does not work: {error_text(error)}") from None


def is_set_or_lock(command: str) -> bool:
    """Whether the command is a SET or a LOCK, which touches no account and which EXPLAIN cannot check."""
    return command.split(maxsplit=1)[0].upper() in ("SET", "LOCK")
