"""What ``submit`` hands to the job, and the Kafka client's settings."""

import re
from pathlib import Path
from typing import NamedTuple

from wearline import InputError

# Java's names for what the commands' own client, librdkafka, calls otherwise. Stores must be PEM.
_RENAMED = {
    "bootstrap.servers": ("bootstrap.servers",),
    "security.protocol": ("security.protocol",),
    "sasl.mechanism": ("sasl.mechanism",),
    "ssl.key.password": ("ssl.key.password",),
    "ssl.truststore.location": ("ssl.ca.location",),
    "ssl.keystore.location": ("ssl.certificate.location", "ssl.key.location"),
}


class Submission(NamedTuple):
    id: str
    config: str  # packed
    prefix: str  # of the topics, and the job's name
    kafka: dict[str, str]  # Java client properties
    jars: list[str]
    idle: float  # seconds after which a quiet partition no longer holds deadlines back


def read_properties(path: Path) -> dict[str, str]:
    """A Kafka client's file of ``name=value`` lines."""
    try:
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from None
    except UnicodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as that.") from None
    found = {}
    lines = enumerate(text.splitlines(), 1)
    for number, line in lines:
        line = line.strip()
        if not line or line[0] in "#!":
            continue
        while line.endswith("\\"):
            line = line[:-1] + next(lines, (0, ""))[1].strip()
        if not (pair := re.fullmatch(r"([\w.-]+)\s*[=:]\s*(.*)", line, re.ASCII)):
            raise InputError(f"{path}, line {number}: write name=value.")  # it may be a secret
        found[pair[1]] = re.sub(r"\\(u[0-9a-fA-F]{4}|.)", _unescaped, pair[2])
    return found


def _unescaped(escape: re.Match[str]) -> str:
    """As Java reads it."""
    code = escape[1]
    return chr(int(code[1:], 16)) if code[1:] else {"n": "\n", "t": "\t"}.get(code, code)


def for_librdkafka(properties: dict[str, str]) -> dict[str, str]:
    for store in ("ssl.truststore", "ssl.keystore"):
        if f"{store}.location" in properties and properties.get(f"{store}.type") != "PEM":
            raise InputError(f"{store}.location must name a PEM file, with {store}.type=PEM.")
    found = {new: value for name, value in properties.items() for new in _RENAMED.get(name, ())}
    login = properties.get("sasl.jaas.config", "")
    for name, _, value in re.findall(r"""\b(username|password)\s*=\s*(["'])(.*?)\2""", login):
        found[f"sasl.{name}"] = value
    return found
