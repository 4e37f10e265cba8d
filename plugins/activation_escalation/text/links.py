"""An activation link that an operator has pasted as an example. It is never opened, stored or shown."""

import base64
import hashlib
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple
from urllib.parse import parse_qsl, unquote, urlsplit

from activation_escalation.text.cleaning import trim

LONGEST = 4000
GET_THE_REAL_LINK = (
    "Take the link from the plain-text part of the mail, "
    "or turn click tracking off at the mail service and sign up again"
)
PLAIN = "plain"
MD5 = "MD5"
SHA256 = "SHA-256"
STORED_IN_SQL = {PLAIN: "{}", MD5: "md5({})", SHA256: "encode(sha256(({})::bytea), 'hex')"}
"""This SQL makes each form in which a site may keep a token."""
# A value after "name=" runs to the next parameter. Any other piece is a segment of a path.
_PIECE = re.compile(r"[?&#][^/?&#=]*=(?P<value>[^&#]*)|[/?&#](?P<segment>[^/?&#]*)")
# One value may hold several things, as in "data=KEY/username".
_SEPARATOR = re.compile(r"(?i)([/:,|;]|%2F|%3A|%2C|%7C|%3B)")
_CLICK_TRACKER = re.compile(
    r"(?i)https?://[^/]*\.(sendgrid\.net|awstrack\.me|pstmrk\.it|mjt\.lu|list-manage\.com|sparkpostmail\.com"
    r"|safelinks\.protection\.outlook\.com|proofpoint\.com)/"
    r"|https?://(urldefense\.com/|[^/]*/((ls|wf|track)/click\b|CL0/|tr/cl/|c/eJ))"
)
_NUMBER_OR_TOKEN = r"\d+|(?=.*\d)[\w.:=+~-]{8,}|(?=(.*[A-Z]){4})(?=.*[a-z])[\w-]{12,}"


class Piece(NamedTuple):
    start: int
    end: int
    text: str


def stored_forms(token: str) -> dict[str, str]:
    """Returns the token and its hashes, each with the name of that form, since a site may store any of them."""
    data = token.encode()
    return {
        token: PLAIN,
        hashlib.md5(data, usedforsecurity=False).hexdigest(): MD5,
        hashlib.sha256(data).hexdigest(): SHA256,
    }


def _could_be_a_token(text: str) -> bool:
    """Whether a part of a link is long enough to be its secret token.

    An address never counts, or we would take the hash that many sites keep for an avatar for a stored token.
    """
    return "@" not in text and len(text) >= (6 if re.search(r"\d", text) else 16)


def _comparable(url: str) -> object:
    """Returns the parts of a link in a form that ignores escapes and the order of parameters.

    `check` uses it to compare the link that we would mail with the operator's example.
    """
    parts = urlsplit(url)
    # A "+" may be part of a token, so it must not be read as a space.
    query = sorted(parse_qsl(parts.query.replace("+", "%2B"), keep_blank_values=True))
    return parts.scheme, parts.netloc.lower(), unquote(parts.path), query, unquote(parts.fragment)


class ExampleLink:
    def __init__(self, pasted: str) -> None:
        """Cleans a pasted activation link, and cuts it into the pieces that could be its token.

        It undoes what a mail's source adds: line breaks, escapes and quotes. Raises ValueError if the link is of no
        use.
        """
        if len(pasted) > LONGEST:
            raise ValueError(f"it has more than {LONGEST:,} characters")
        text = trim(pasted)
        text = re.sub(r"=\s+", "", text).replace("=3D", "=") if "=3D" in text else text
        text = "".join(text.split()).replace("&amp;", "&").lstrip("<(\"'“").rstrip(">)\"'”.,")
        self._url = text if re.match(r"\w+://", text) else f"https://{text}"
        site = re.match(r"(?i)https?://[^/?#]+", self._url)
        if not site or not self._url.isprintable():
            raise ValueError("it must be the whole link, starting with https://")
        if _CLICK_TRACKER.match(self._url):
            raise ValueError(
                f"it is a mail service's click-tracking address, and not the site's own. {GET_THE_REAL_LINK}"
            )
        self.host = urlsplit(self._url).hostname or ""
        self._pieces: list[Piece] = []
        for found in _PIECE.finditer(self._url, site.end()):
            group = "value" if found["value"] is not None else "segment"
            if found[group]:
                self._pieces.append(Piece(*found.span(group), unquote(found[group])))
        if not self.tokens:
            raise ValueError("it has no token in it. Put the link in quotes, because a shell cuts it at '&'")

    @property
    def tokens(self) -> list[str]:
        """Returns the parts of the link that could be its secret token, to look for in the database.

        The longest is the likeliest, so it comes first.
        """
        parts = [part.text for each in self._pieces for part in self._parts(each)]
        pieces = dict.fromkeys([*(each.text for each in self._pieces), *parts])
        return sorted(filter(_could_be_a_token, pieces), key=len, reverse=True)

    def has_whole(self, token: str) -> bool:
        """Whether the token is a whole parameter or path segment of the link, as a signed token always is."""
        return any(each.text == token for each in self._pieces)

    def _parts(self, piece: Piece) -> Iterator[Piece]:
        """Yields the parts of one parameter or path segment, since a site may join values, as in "KEY/name"."""
        start = piece.start
        for place, raw in enumerate(_SEPARATOR.split(self._url[piece.start : piece.end])):
            if place % 2 == 0:
                yield Piece(start, start + len(raw), unquote(raw))
            start += len(raw)

    def is_same_as(self, url: str) -> bool:
        """Whether that URL is the example link, apart from escapes and order, which proves that our links work."""
        return _comparable(url) == _comparable(self._url)

    def pattern(self, values: Mapping[str, str]) -> str:
        """Makes the setting activation_url, by putting {key}, {id} and the like in place of the account's values.

        Raises ValueError if another part of the link may differ between accounts, because our links would then be dead.
        """
        # Where two values are equal, the first one's name wins.
        name_by_value = {value: name for name, value in reversed(list(values.items())) if value}
        encoded_id = base64.urlsafe_b64encode(values["id"].encode()).decode().rstrip("=")
        disguised_values = {encoded_id.lower(), *map(str.lower, name_by_value)}
        pattern = ""
        copied_up_to = 0
        for piece in self._pieces:
            parts = list(self._parts(piece))
            joins_several_values = piece.text not in name_by_value and any(part.text in name_by_value for part in parts)
            for part in parts if joins_several_values else [piece]:
                if part.text in name_by_value:
                    pattern += self._url[copied_up_to : part.start] + "{" + name_by_value[part.text] + "}"
                    copied_up_to = part.end
                elif "@" in part.text or part.text.lower() in disguised_values:
                    raise ValueError("the link also holds the account's name, address or id in a changed form")
                elif re.fullmatch(_NUMBER_OR_TOKEN, part.text):
                    raise ValueError(
                        "the link also holds a number or a second token, which may differ for each account"
                    )
        return pattern + self._url[copied_up_to:]
