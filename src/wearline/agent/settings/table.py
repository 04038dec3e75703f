"""Typed reading of one TOML table, with errors that say where, what and how to mend it."""

import difflib
import math
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from wearline.errors import InputError
from wearline.units import SECONDS, of_age

T = TypeVar("T")


def suggestion(word: str, known: Collection[str]) -> str:
    near = difflib.get_close_matches(word.lower(), list(known), n=1)
    return f"Did you mean {near[0]!r}?" if near else f"Use one of: {', '.join(sorted(known))}."


class Table:
    """Call ``allow`` first, so that a misspelt key is reported as such and not as a missing one."""

    def __init__(self, data: Mapping[str, Any], where: str, folder: Path = Path()) -> None:
        self.data = data
        self.where = where
        self.folder = folder

    def __contains__(self, key: str) -> bool:
        return key in self.data

    def error(self, text: str) -> InputError:
        return InputError(f"{self.where}: {text}")

    @contextmanager
    def blamed(self, about: str = "") -> Iterator[None]:
        """Makes an error within the block this table's. ``about`` begins its sentence."""
        try:
            yield
        except (InputError, ValueError) as error:
            raise self.error(f"{about} {error}".lstrip()) from None

    def allow(self, *keys: str) -> "Table":
        for key in self.data:
            if key not in keys:
                raise self.error(f"unknown key {key!r}. {suggestion(key, keys)}")
        return self

    def require(self, *keys: str) -> "Table":
        for key in keys:
            if key not in self.data:
                raise self.error(f"{key!r} is missing; add it.")
        return self

    def _get(self, key: str, kinds: tuple[type, ...], wanted: str) -> Any:
        value = self.data[key]
        if type(value) not in kinds:
            raise self.error(f"{key} must be {wanted}.")  # never the value: it may be a secret
        return value

    def text(self, key: str, default: T, choices: Collection[str] = ()) -> str | T:
        if key not in self.data:
            return default
        value: str = self._get(key, (str,), "text in quotes")
        if choices and value not in choices:
            raise self.error(f"{key} cannot be {value!r}. {suggestion(value, choices)}")
        return value

    def texts(self, key: str) -> tuple[str, ...]:
        """One text or a list of them."""
        if key not in self.data:
            return ()
        value = self.data[key]
        items = value if isinstance(value, list) else [value]
        if not all(isinstance(item, str) for item in items):
            raise self.error(f"{key} must be text in quotes, or a list of such texts.")
        return tuple(items)

    def flag(self, key: str, default: bool) -> bool:
        return self._get(key, (bool,), "true or false") if key in self.data else default

    def number(
        self,
        key: str,
        default: T,
        *,
        above: float = -math.inf,
        least: float = -math.inf,
        most: float = math.inf,
    ) -> float | T:
        if key not in self.data:
            return default
        value = self._get(key, (int, float), "a number without quotes")
        for broken, rule in (
            (not abs(value) < 1e300, "finite"),
            (value <= above, f"above {above:g}"),
            (value < least, f"at least {least:g}"),
            (value > most, f"at most {most:g}"),
        ):
            if broken:
                raise self.error(f"{key} must be {rule}, not {value}.")
        return float(value)

    def integer(self, key: str, default: T, *, least: int = 0, most: int = 2**53) -> int | T:
        if key not in self.data:
            return default
        value = self.number(key, 0.0, least=least, most=most)
        if not value.is_integer():
            raise self.error(f"{key} must be a whole number, not {value:g}.")
        return int(value)

    def span(self, key: str, time_unit: str, *, zero: bool = False) -> float | None:
        """A length of time in ``time_unit``, written as a number of them or as "15 min"."""
        written = self.data.get(key)
        if not isinstance(written, str):
            return self.number(key, None, least=0) if zero else self.number(key, None, above=0)
        match = re.fullmatch(r"\s*(\d{1,15}(?:\.\d+)?)\s*([^\d\s.,].*?)?\s*", written)
        if match and (zero or float(match[1]) > 0):
            unit = of_age(match[2] or time_unit)
            if unit == time_unit:
                return float(match[1])
            if unit in SECONDS and time_unit in SECONDS:
                return float(match[1]) * SECONDS[unit] / SECONDS[time_unit]
        example = ', or text such as "15 min"' if time_unit in SECONDS else ""
        raise self.error(f"{key} must be a positive number of {time_unit}{example}.")

    def path(self, key: str, default: T) -> Path | T:
        """A path, relative to the file that names it."""
        name = self.text(key, None)
        return default if name is None else self.folder / Path(name).expanduser()

    def table(self, key: str) -> "Table":
        """A sub-table, empty if absent."""
        data = self._get(key, (dict,), f"a table: [{key}] or {{ ... }}") if key in self else {}
        return Table(data, f"{self.where}, {key}", self.folder)

    def tables(self, key: str) -> list["Table"]:
        items = self.data.get(key, [])
        if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
            raise self.error(f"write each {key} under [[{key}]], with double brackets.")
        return [
            Table(item, f"{self.where}, {key} {item.get('name', number)!r}", self.folder)
            for number, item in enumerate(items, 1)
        ]
