"""MQTT topic filters: which topics they match, and how two of them relate (MQTT 5, section 4.7)."""

from collections.abc import Iterable, Sequence


def problem(text: str) -> str | None:
    """Why this cannot be subscribed to, as the end of a sentence."""
    levels = text.split("/")
    if levels[0] in ("$share", "$queue"):
        return (
            "is a shared subscription. The broker would deal one asset's readings out to several "
            "agents, and each would forecast from a part of the series. Give each agent its own "
            "topic filters instead."
        )
    if not text or len(text) > 1024 or not text.isprintable():
        return "must be 1 to 1,024 printable characters."
    if "#" in levels[:-1] or any(len(one) > 1 and ("+" in one or "#" in one) for one in levels):
        return "is not a topic filter: + stands for one whole level, and # for the rest."
    return None


def covers(wide: Sequence[str], narrow: Sequence[str]) -> bool:
    """Whether a filter matches a topic, or all that another filter does. Both come as levels."""
    if wide[0] in ("+", "#") and narrow[0].startswith("$"):
        return False
    for place, level in enumerate(wide):
        if level == "#":
            return True
        if place == len(narrow) or narrow[place] == "#" or level not in ("+", narrow[place]):
            return False
    return len(wide) == len(narrow)


def covered(filters: Iterable[Sequence[str]], topic: Sequence[str]) -> bool:
    return any(covers(wide, topic) for wide in filters)


def fewest(filters: Iterable[str]) -> list[str]:
    """Without those that another covers: a broker may deliver a message once for each filter."""
    levels = {text: text.split("/") for text in filters}
    return [
        text
        for text, narrow in levels.items()
        if not any(other != text and covers(wide, narrow) for other, wide in levels.items())
    ]


def with_dots(text: str, topic: str) -> str | None:
    """The topic with the filter's dots put back, if it matches but has slashes in their place."""
    levels = topic.split("/")
    if not covers(text.replace(".", "/").split("/"), levels):
        return None
    for place, level in enumerate(text.split("/")):
        if "." in level:
            levels[place : place + level.count(".") + 1] = [level]
    return "/".join(levels)
