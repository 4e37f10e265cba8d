"""Django's signed values, made and verified without Django."""

import base64
import hashlib
import hmac
import string

_BASE62 = string.digits + string.ascii_uppercase + string.ascii_lowercase


def _base64(data: bytes) -> str:
    return base64.urlsafe_b64encode(data).rstrip(b"=").decode()


def _signature(text: str, salt: str, secret: str) -> str:
    key = hashlib.sha256(f"{salt}signer{secret}".encode()).digest()
    return _base64(hmac.digest(key, text.encode(), "sha256"))


def sign(json_text: str, salt: str, secret: str, timestamp: int) -> str:
    stamp = ""
    while timestamp:
        timestamp, digit = divmod(timestamp, len(_BASE62))
        stamp = _BASE62[digit] + stamp
    text = f"{_base64(json_text.encode())}:{stamp}"
    return f"{text}:{_signature(text, salt, secret)}"


def is_signed_with(signed: str, salt: str, secret: str) -> bool:
    text, _, signature = signed.rpartition(":")
    return signature == _signature(text, salt, secret)
