"""Matrix's `%keywords%`. A text is cut up once, so nothing put into it is ever read as a keyword."""

import html
import re
from collections.abc import Callable, Collection, Mapping
from datetime import datetime

from activation_escalation.applications.matrix.values import unescape
from activation_escalation.database.session import Database
from activation_escalation.database.statements import statements_beside
from activation_escalation.text.cleaning import quoted
from activation_escalation.text.privacy import one_line

SQL = statements_beside(__file__, "mail.sql")
LINK = "validation_url"

Fill = Callable[[Mapping[str, str]], str]

_DATE_CODES = dict(zip("YymdFMDlHis", ("%" + code for code in "YymdBbaAHMS"), strict=True))
_GLOBAL = re.compile(
    r"globals_(?:asset_(?P<part>name|url):(?P<id>\d+)|user_name|date_(?P<date>[YymdFMDlHisjn ./:,-]+))"
    r"(?P<modifiers>(?:\^(?:upper|lower)case)*)"
)


def _escape_text(value: str) -> str:
    """Escapes a user's value for the text of an HTML mail."""
    return html.escape(value, quote=False).replace('"', "&quot;")


def _escape_in_tag(value: str) -> str:
    """Escapes a user's value for use inside an HTML tag, where even a space could begin a new attribute."""
    return re.sub(r"[^\w@.+:/-]", lambda found: f"&#{ord(found[0])};", value)


def _escape_link(value: str) -> str:
    """Escapes the activation link for an HTML mail, as Matrix does."""
    return html.escape(value).replace("&amp;amid=", "&amid=")  # Matrix leaves this "&" unescaped too.


def _html_escape_for(keyword: str, *, in_tag: bool) -> Callable[[str], str]:
    """Chooses how a keyword's value is escaped in an HTML mail, by what it is and where it stands."""
    if keyword == LINK:
        return _escape_link
    return _escape_in_tag if in_tag else _escape_text


class Keywords:
    def __init__(self, db: Database, attribute_names: Collection[str], root_id: str, now: datetime) -> None:
        """Prepares to fill in the `%keywords%` of Matrix's mail: a user's attributes, the link and `globals_`."""
        self._db = db
        self._root_id = root_id
        self._now = now
        names = "|".join(map(re.escape, [*attribute_names, LINK]))
        self._keyword = re.compile(f"%({names}|globals_[^%\n]{{0,200}})%")

    def compile(self, text: str, *, is_html: bool = False) -> Fill:
        """Returns a function that fills a user's values into the `%keywords%` of a text from Matrix's mail.

        The text is cut up once, so a value is never read as a keyword. Raises ValueError for a keyword that only Matrix
        can fill in.
        """
        if is_html:  # Matrix's editor writes a link to an asset as "./?a=123".
            text = re.sub(r"\./\?a=(\d+)", r"%globals_asset_url:\1%", text)
        start, *rest = self._keyword.split(text)
        pieces: list[tuple[str, Callable[[str], str], str]] = []
        defaults: dict[str, str] = {}
        text_before = start
        in_tag = False
        for keyword, text_after in zip(rest[::2], rest[1::2], strict=True):
            if "<" in text_before or ">" in text_before:
                in_tag = text_before.rfind("<") > text_before.rfind(">")
            escape = _html_escape_for(keyword, in_tag=in_tag) if is_html else str
            if keyword not in defaults:
                defaults[keyword] = self._global(keyword) if keyword.startswith("globals_") else f"%{keyword}%"
            pieces.append((keyword, escape, text_after))
            text_before = text_after

        def fill(values: Mapping[str, str]) -> str:
            """Returns the text with one user's values in place of the keywords, each escaped for where it stands."""
            return start + "".join(
                escape(one_line(values.get(key, defaults[key]))) + after for key, escape, after in pieces
            )

        return fill

    def _global(self, keyword: str) -> str:
        """Returns the value of one of Matrix's `globals_` keywords: today's date, or an asset's name or URL.

        Raises ValueError for any other, because the reminder would show it unfilled.
        """
        if not (found := _GLOBAL.fullmatch(keyword)):
            raise ValueError(f"it uses the keyword {quoted(f'%{keyword}%')}, which only Matrix can fill in")
        if found["date"]:  # Its format is in the letters of PHP's date().
            unpadded = {"j": str(self._now.day), "n": str(self._now.month)}
            value = "".join(
                unpadded.get(letter) or self._now.strftime(_DATE_CODES.get(letter, letter)) for letter in found["date"]
            )
        else:  # Without an asset, the keyword asks for the current user's name, and we act as root.
            value = self._db.value(SQL[found["part"] or "name"], id=found["id"] or self._root_id) or ""
            if not value and found["part"] == "url":
                raise ValueError(f"it links to the asset {found['id']}, which has no URL")
            value = unescape(value)
        if found["modifiers"]:
            return value.upper() if found["modifiers"].endswith("uppercase") else value.lower()
        return value
