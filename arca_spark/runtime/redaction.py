"""Keeps credentials in URIs out of messages, manifests and tracked parameters."""

import re
from typing import Any

_PASSWORD = re.compile(r"(://[^/:@\s]*:)(?!\d+/)\S*@")
_TOKEN_AS_USER = re.compile(r"(https?://)[^/:@\s]+@")
_SECRET_WORDS = r"password|passwd|pwd|secret|token|signature|credential|sig\b|key\b"
_QUERY_SECRET = re.compile(rf"([?&;][\w.-]*(?:{_SECRET_WORDS})[\w.-]*=)[^&;\s'\"]+", re.IGNORECASE)


def redact(text: str) -> str:
    text = _PASSWORD.sub(r"\1***@", text)
    text = _TOKEN_AS_USER.sub(r"\1***@", text)
    return _QUERY_SECRET.sub(r"\1***", text)


def redact_all(value: Any) -> Any:
    """Redacts every string in a JSON-like value."""
    if isinstance(value, dict):
        return {key: redact_all(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [redact_all(item) for item in value]
    return redact(value) if isinstance(value, str) else value
