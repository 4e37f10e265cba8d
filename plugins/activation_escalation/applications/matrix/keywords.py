"""Matrix's `%keywords%`. A text is cut up once, so nothing put into it is ever read as a keyword."""

import html
import re
from collections.abc import Callable, Collection, Mapping
from datetime import datetime

from activation_escalation.applications.matrix.values import unescape
from activation_escalation.database.session import Database
from activation_escalation.database.statements import beside
from activation_escalation.text.cleaning import show
from activation_escalation.text.privacy import one_line

SQL = beside(__file__, "mail.sql")
LINK = "validation_url"

Fill = Callable[[Mapping[str, str]], str]

_DATE_CODES = dict(zip("YymdFMDlHis", ("%" + code for code in "YymdBbaAHMS"), strict=True))
_GLOBAL = re.compile(
    r"globals_(?:asset_(?P<part>name|url):(?P<id>\d+)|user_name|date_(?P<date>[YymdFMDlHisjn ./:,-]+))"
    r"(?P<modifiers>(?:\^(?:upper|lower)case)*)"
)


def _escape_text(value: str) -> str:
    return html.escape(value, quote=False).replace('"', "&quot;")


def _escape_in_tag(value: str) -> str:
    return re.sub(r"[^\w@.+:/-]", lambda found: f"&#{ord(found[0])};", value)


def _escape_link(value: str) -> str:
    return html.escape(value).replace("&amp;amid=", "&amid=")  # Matrix leaves this "&" unescaped too.


def _html_escape_for(keyword: str, *, in_tag: bool) -> Callable[[str], str]:
    if keyword == LINK:
        return _escape_link
    return _escape_in_tag if in_tag else _escape_text


class Keywords:
    def __init__(self, db: Database, attribute_names: Collection[str], root_id: str, now: datetime) -> None:
        self._db = db
        self._root_id = root_id
        self._now = now
        names = "|".join(map(re.escape, [*attribute_names, LINK]))
        self._keyword = re.compile(f"%({names}|globals_[^%\n]{{0,200}})%")

    def compile(self, text: str, *, is_html: bool = False) -> Fill:
        """Returns a function that fills the text in. Raises ValueError for a keyword that only Matrix can fill in."""
        if is_html:
            text = re.sub(r"\./\?a=(\d+)", r"%globals_asset_url:\1%", text)
        first, *rest = self._keyword.split(text)
        pieces: list[tuple[str, Callable[[str], str], str]] = []
        fixed: dict[str, str] = {}
        before = first
        in_tag = False
        for keyword, after in zip(rest[::2], rest[1::2], strict=True):
            if "<" in before or ">" in before:
                in_tag = before.rfind("<") > before.rfind(">")
            escape = _html_escape_for(keyword, in_tag=in_tag) if is_html else str
            if keyword not in fixed:
                fixed[keyword] = self._global(keyword) if keyword.startswith("globals_") else f"%{keyword}%"
            pieces.append((keyword, escape, after))
            before = after
        return lambda values: (
            first + "".join(escape(one_line(values.get(key, fixed[key]))) + end for key, escape, end in pieces)
        )

    def _global(self, keyword: str) -> str:
        """Returns the value of a `globals_` keyword, which is the same for every account."""
        if not (found := _GLOBAL.fullmatch(keyword)):
            raise ValueError(f"it uses the keyword {show(f'%{keyword}%')}, which only Matrix can fill in")
        if found["date"]:
            plain = {"j": str(self._now.day), "n": str(self._now.month)}
            value = "".join(plain.get(c) or self._now.strftime(_DATE_CODES.get(c, c)) for c in found["date"])
        else:
            value = self._db.value(SQL[found["part"] or "name"], id=found["id"] or self._root_id) or ""
            if not value and found["part"] == "url":
                raise ValueError(f"it links to the asset {found['id']}, which has no URL")
            value = unescape(value)
        if found["modifiers"]:
            return value.upper() if found["modifiers"].endswith("uppercase") else value.lower()
        return value
