"""MQTT topic filters: which are well formed, what they match and where they overlap."""

import re
from collections.abc import Iterable
from itertools import zip_longest

MAX_TOPIC_CHARS = 256
MAX_LEVELS = 32


def fault(text: str, wildcards: bool) -> str | None:
    """Why this is no topic, or with `wildcards` no filter, that we can subscribe to."""
    levels = text.split("/")
    if not text:
        return "it is empty"
    if len(text) > MAX_TOPIC_CHARS or len(levels) > MAX_LEVELS:
        return f"the limit is {MAX_TOPIC_CHARS} characters in {MAX_LEVELS} levels"
    if not text.isprintable() or text != text.strip():
        return "it has a control character, or a space at one end"
    if levels[0] in ("$share", "$queue"):
        return "a shared subscription would bring only some of the messages"
    if not wildcards and ("+" in text or "#" in text):
        return "it must name one topic, without '+' or '#'"
    if "#" in levels[:-1] or any(len(level) > 1 and {"+", "#"} & set(level) for level in levels):
        return "'+' must be a whole level, and '#' the whole last level"
    return None


def pattern(filters: Iterable[str]) -> re.Pattern[str]:
    """A pattern whose `fullmatch` takes the topics that any of the filters does."""

    def one(text: str) -> str:
        levels = text.removesuffix("/#").split("/")
        body = "/".join({"+": "[^/]*", "#": ".*"}.get(x) or re.escape(x) for x in levels)
        no_system = r"(?!\$)" if text[0] in "+#" else ""
        return no_system + body + ("(?:/.*)?" if text.endswith("/#") else "")

    return re.compile("|".join(map(one, filters)) or "(?!)", re.DOTALL)


def overlap(first: str, second: str) -> bool:
    """Whether some topic matches both."""
    if first.startswith("$") != second.startswith("$"):
        return False
    for a, b in zip_longest(first.split("/"), second.split("/")):
        if "#" in (a, b):
            return True
        if a is None or b is None or (a != b and "+" not in (a, b)):
            return False
    return True


def disjoint(filters: Iterable[str]) -> list[str]:
    """Filters that match all that these do, and perhaps more, but no topic twice.

    A broker may send a message once for each subscription that it matches.
    """
    kept: list[str] = []
    for text in filters:
        wide = text
        while other := next((k for k in kept if overlap(k, wide)), None):
            kept.remove(other)
            wide = _covering(wide, other)
        kept.append(wide)
    return kept


def _covering(first: str, second: str) -> str:
    levels: list[str] = []
    for a, b in zip_longest(first.split("/"), second.split("/")):
        if "#" in (a, b):
            return "/".join([*levels, "#"])
        levels.append(a if a == b else "+")
    return "/".join(levels)
