"""Who may read, where `login_to_read` is set. Whatever is not named here needs a login.

People log in on the page. Programs send a user's name and password by HTTP's Basic scheme. A
calendar that can send neither gets a key in its address, which opens nothing else.
"""

from base64 import b64decode

from wearline.agent.web.exchange import Request, Response, as_json, redirect
from wearline.agent.web.logins import Logins, Refused

CALENDAR = "/outlook.ics"
_STATIC = (".css", ".js", ".svg")  # the login page needs them, and they tell nothing of the plant
_CHALLENGE = {"WWW-Authenticate": 'Basic realm="Wearline", charset="UTF-8"'}


def refusal(path: str, request: Request, logins: Logins) -> Response | None:
    """For a GET; a POST has checks of its own. None lets it pass."""
    is_open = path == "/login" or path.endswith(_STATIC)
    if is_open or not logins.rules.login_to_read or logins.session(request):
        return None
    if path == CALENDAR and logins.opens_calendar(request.get("key", "")):
        return None
    if (given := _basic_login(request)) is not None:
        return _checked(logins.check(*given, request.client))
    if "x-refresh" in request.headers:  # a challenge would make the browser open a box of its own
        return as_json(403, {"error": "The login has lapsed."})
    is_page = not (path.startswith("/api/") or "." in path or path == "/metrics")
    if is_page:
        return redirect(request.login_link(path))
    cause = "This needs a username and a password, sent by HTTP Basic authentication."
    return as_json(401, {"error": cause}).having(_CHALLENGE)


def _basic_login(request: Request) -> tuple[str, str] | None:
    if (encoded := request.credentials("basic")) is None:
        return None
    try:
        name, _, password = b64decode(encoded).decode(errors="replace").partition(":")
    except ValueError:
        return None
    return name, password


def _checked(refused: Refused | None) -> Response | None:
    if refused is None:
        return None
    if refused.wait:
        cause = f"Too many wrong tries. Wait {refused.wait} s, then try again."
        return as_json(429, {"error": cause}).having({"Retry-After": str(refused.wait)})
    return as_json(401, {"error": "The username or the password is wrong."}).having(_CHALLENGE)
