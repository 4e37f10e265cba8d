"""What may be written to logs and the ledger, where no address or key belongs."""

import hashlib
import re

_ADDRESS = re.compile(r"[^\s<>]*@[^\s<>]*")
_ADDRESS_IN_A_FIELD = re.compile(r'(?<![^\s<>,;"(])[^\s<>,;"(@]*@[^\s<>,;")]*')
_KEY = re.compile(r"[0-9A-Za-z_-]*[0-9a-fA-F]{24,}[0-9A-Za-z_-]*")


def one_line(text: str) -> str:
    """Makes a user's text safe for one line of a log or a header, where a line break could forge another.

    It turns control characters into single spaces, and drops those that reverse the direction of text.
    """
    if text.isprintable():
        return text
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+", " ", re.sub(r"[\u202a-\u202e\u2066-\u2069]", "", text))


def masked_name(username: str) -> str:
    """Returns a user name fit for a log line. Many sites use addresses as names, so those are cut short."""
    local, at, _ = username.partition("@")
    return one_line(f"{local[:2]}… (at) …" if at else username)


def without_addresses(text: str) -> str:
    """Cuts each address short, and leaves the quotes and commas around it, so that JSON and CSV stay readable."""
    return _ADDRESS_IN_A_FIELD.sub(lambda found: masked_name(found[0]), text)


def scrub(text: str, *secrets: str) -> str:
    """Makes somebody else's words (a server's reply, an exception) fit for a log line."""
    text = _ADDRESS.sub("[address]", " ".join(one_line(text[:2000]).split()))
    for secret in filter(None, secrets):
        text = text.replace(secret, "[hidden]")
    return _KEY.sub("[key]", text)[:400]


def without_pieces_of(link: str, text: str) -> str:
    """Hides each word of a mail server's reply that shares six characters with the activation link.

    The reply goes to the log, and a server may quote any part of the secret link, in any encoding.
    """
    pieces = {link[start : start + 6] for start in range(len(link) - 5)}
    return " ".join("[link]" if any(piece in word for piece in pieces) else word for word in text.split())


def digest(*parts: str) -> str:
    """Returns a hash by which a value can be recognised later without being kept."""
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:32]


def name_digest(username: str) -> str | None:
    """Returns a hash of a user name that is an address. We store only that hash, and a search can still find it."""
    return digest(username.strip().lower()) if "@" in username else None
