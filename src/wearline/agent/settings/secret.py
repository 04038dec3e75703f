"""Where a secret is kept. The configuration names the place; only ``read`` looks into it."""

import os
from dataclasses import dataclass
from pathlib import Path

from wearline.agent.settings.table import Table
from wearline.errors import InputError


@dataclass(frozen=True)
class Secret:
    key: str  # where the configuration names it, for messages
    file: Path | None = None
    variable: str | None = None

    def read(self) -> str:
        if self.file is None:
            value = os.environ.get(self.variable or "", "")
            if not value:
                raise InputError(
                    f"{self.key}_env: the environment variable {self.variable} is not set, "
                    "or is empty. Set it for this process."
                )
            return value
        try:
            raw = self.file.read_bytes()
            # PowerShell's `>` writes UTF-16, and Notepad may add a byte-order mark.
            text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        except OSError as error:
            raise InputError(
                f"{self.key}_file: cannot read {self.file} ({error.strerror}). "
                "Check the path, and that this user may read it."
            ) from None
        except UnicodeError:
            raise InputError(f"{self.key}_file: save {self.file} as UTF-8 text.") from None
        if not text.strip():
            raise InputError(f"{self.key}_file: {self.file} is empty. Put the secret in it.")
        return text.strip("\r\n")


def refuse_plain_password(table: Table) -> None:
    if "password" in table:
        raise table.error(
            "a password does not belong in this file. Name a file that holds it with "
            "password_file, or an environment variable with password_env."
        )


def parse_secret(table: Table, key: str) -> Secret | None:
    """The secret named by ``KEY_file`` or ``KEY_env``, if the table has either."""
    file, variable = table.path(f"{key}_file", None), table.text(f"{key}_env", None)
    if file is not None and variable is not None:
        raise table.error(f"give {key}_file or {key}_env, not both.")
    if file is None and variable is None:
        return None
    return Secret(f"{table.where}: {key}", file, variable)
