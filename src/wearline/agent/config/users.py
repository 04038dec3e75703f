"""Who may act from the status page: the one user of [http], and each [[http.user]]."""

from dataclasses import dataclass

from wearline.agent import ids
from wearline.agent.settings.secret import Secret, parse_secret, refuse_plain_password
from wearline.agent.settings.table import Table

_OF_A_USER = ("username", "password", "password_file", "password_env")
KEYS = (*_OF_A_USER, "user")


@dataclass(frozen=True)
class User:
    name: str
    password: Secret


def parse_users(http: Table) -> tuple[User, ...]:
    """With none, the page is read-only."""
    tables = [http] if any(key in http for key in _OF_A_USER) else []
    if not isinstance(http.data.get("user", []), list):
        raise http.error("write username for one user, or each of several under [[http.user]].")
    tables += [table.allow(*_OF_A_USER) for table in http.tables("user")]
    users = tuple(map(_user, tables))
    if len({user.name.casefold() for user in users}) < len(users):
        raise http.error("two users have the same username; upper and lower case count alike.")
    return users


def _user(table: Table) -> User:
    refuse_plain_password(table)
    name, password = table.require("username").text("username", ""), parse_secret(table, "password")
    if ids.problem(name):
        raise table.error(f"username must be one line of 1 to {ids.MAX_LENGTH} characters.")
    if password is None:
        raise table.error("a username needs password_file or password_env; add one.")
    return User(name.strip(), password)


def read_passwords(users: tuple[User, ...]) -> dict[str, str]:
    return {user.name: user.password.read() for user in users}
