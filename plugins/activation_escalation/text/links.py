"""An activation link that an operator has pasted as an example. It is never opened, stored or shown."""

import base64
import hashlib
import re
from collections.abc import Collection
from typing import NamedTuple
from urllib.parse import parse_qsl, unquote, urlsplit

from activation_escalation.text.cleaning import trim

LONGEST = 4000
PLAIN, MD5, SHA256 = "plain", "MD5", "SHA-256"
# A value after "name=" runs to the next parameter. Any other piece is a segment of a path.
_PIECE = re.compile(r"[?&#][^/?&#=]*=([^&#]*)|[/?&#]([^/?&#]*)")
_MAY_VARY = r"\d+|(?=.*\d)[\w.:=+~-]{8,}|(?=(.*[A-Z]){4})(?=.*[a-z])[\w-]{12,}"


class Piece(NamedTuple):
    start: int
    end: int
    text: str


def stored_forms(token: str) -> dict[str, str]:
    """What a site may keep of a token, each with the name of its form."""
    data = token.encode()
    return {
        token: PLAIN,
        hashlib.md5(data, usedforsecurity=False).hexdigest(): MD5,
        hashlib.sha256(data).hexdigest(): SHA256,
    }


def _comparable(url: str) -> object:
    parts = urlsplit(url)
    query = sorted(parse_qsl(parts.query.replace("+", "%2B"), keep_blank_values=True))
    return parts.scheme, parts.netloc.lower(), unquote(parts.path), query, unquote(parts.fragment)


class ExampleLink:
    def __init__(self, pasted: str) -> None:
        """It may come with what a mail's source has around it. Raises ValueError."""
        if len(pasted) > LONGEST:
            raise ValueError(f"it has more than {LONGEST:,} characters")
        text = trim(pasted)
        text = re.sub(r"=\s+", "", text).replace("=3D", "=") if "=3D" in text else text
        text = "".join(text.split()).replace("&amp;", "&").lstrip("<(\"'“").rstrip(">)\"'”.,")
        self._url = text if re.match(r"\w+://", text) else f"https://{text}"
        if not (site := re.match(r"(?i)https?://[^/?#]+", self._url)) or not self._url.isprintable():
            raise ValueError("it must be the whole link, starting with https://")
        self.host = urlsplit(self._url).hostname or ""
        found = [(each, 1 if each[1] is not None else 2) for each in _PIECE.finditer(self._url, site.end())]
        self._pieces = [Piece(*each.span(group), unquote(each[group])) for each, group in found if each[group]]
        if not self.tokens:
            raise ValueError("it has no token in it. Put the link in quotes, because a shell cuts it at '&'")

    @property
    def tokens(self) -> list[str]:
        """The pieces that could be one, longest first."""
        pieces = (each.text for each in self._pieces)
        return sorted(
            (each for each in pieces if len(each) >= (6 if re.search(r"\d", each) else 16)), key=len, reverse=True
        )

    def is_same_as(self, url: str) -> bool:
        return _comparable(url) == _comparable(self._url)

    def pattern(self, token: str, account_id: str, personal: Collection[str]) -> str:
        """With {key} and {id} in place of this account's. Raises ValueError if more of it is this account's alone.

        `personal` has the account's name and address.
        """
        encoded_id = base64.urlsafe_b64encode(account_id.encode()).decode().rstrip("=")
        text, end = "", 0
        for piece in self._pieces:
            if piece.text in (token, account_id):
                text += self._url[end : piece.start] + ("{key}" if piece.text == token else "{id}")
                end = piece.end
            elif "@" in piece.text or piece.text.lower() in map(str.lower, personal) or piece.text == encoded_id:
                raise ValueError("the link also holds the account's name, address or encoded id")
            elif re.fullmatch(_MAY_VARY, piece.text):
                raise ValueError("the link also holds a number or a second token, which may differ for each account")
        return text + self._url[end:]
