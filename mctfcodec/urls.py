"""Tells a URL from a file's name, and removes a URL's secrets before it is shown."""

import re
from urllib.parse import unquote

_URL = re.compile(r"(?i)[a-z][a-z0-9+.-]+(::[a-z0-9]+)*://")
_SECRETS = re.compile(r"(?<=://)[^\s?#]*@|[?#]\S*")


def is_url(name: str) -> bool:
    return bool(_URL.match(name))


def without_secrets(url: str) -> str:
    """Return the URL without its user, password, query and fragment, which may hold a token."""
    return _SECRETS.sub("", url.replace(" ", "%20"))


def scrubbed(text: str, url: str = "") -> str:
    """Return a message with no secrets in its URLs, and none of those of `url` anywhere."""
    text = re.sub(rf"{_URL.pattern}[^\s'\"]*[^\s'\":,;)]", lambda m: without_secrets(m[0]), text)
    words = {word for part in _SECRETS.findall(url) for word in re.split(r"[:@?#&]|[^&?]*=", part)}
    for word in sorted({*words, *map(unquote, words)}, key=len, reverse=True):
        text = text.replace(word, "...") if len(word) > 3 else text
    return text
