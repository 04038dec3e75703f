"""Every POST, and the login page.

A write must pass four checks, in this order: users are configured; the browser does not say that
another site sent it; its cookie names a session; and its form carries that session's token.
"""

import logging
import re
import time
from datetime import UTC

from wearline.agent.web import actions, forms, logins
from wearline.agent.web.exchange import Response, redirect
from wearline.agent.web.forms import Fields
from wearline.agent.web.frame import Visit, page
from wearline.agent.web.logins import Logins, News, Session
from wearline.agent.web.markup import Content, tag
from wearline.errors import InputError

REPEAT_SECONDS = 60.0  # within which the same form again is a double tap, and not more work
_OUR_PAGE = re.compile(r"(\./|asset|round|outlook|record)(\?[\w%&=+.~-]*)?", re.ASCII)
_OFF = (
    "This page is read-only. To act from it, set username with password_file or password_env "
    "under [http] in the agent's configuration."
)
_ELSEWHERE = (
    "Nothing was recorded, because the form came from another site. If Wearline is behind a "
    "proxy, have it pass on the Host header."
)
_log = logging.getLogger("wearline")


def _back(fields: Fields) -> str:
    """Only ever a page of ours, so that a link to the login cannot lead elsewhere."""
    link = fields.get("back", "")
    return link if _OUR_PAGE.fullmatch(link) else "./"


def _refusal(visit: Visit, status: int, cause: str, again: Content = None) -> Response:
    back = tag("a", "Go back", href=_back(visit.request.form or visit.request))
    said = tag("p.banner.failed", cause, role="alert")
    return page(visit, "Not recorded", tag("div.card.padded.narrow", said, again, back), status)


def login_page(visit: Visit, status: int = 200, cause: str | None = None) -> Response:
    if not visit.writable:
        return _refusal(visit, 403, _OFF)
    sent = visit.request.form or {}
    name = tag(
        "input",
        name="username",
        value=sent.get("username"),
        required="",
        autocomplete="username",
        autocapitalize="none",
    )
    word = tag(
        "input", type="password", name="password", required="", autocomplete="current-password"
    )
    form = forms.posted(
        "login",
        {"back": _back(sent or visit.request)},
        forms.labelled("Username", name),
        forms.labelled("Password", word),
        tag("button.primary", "Log in"),
        kind="form.fields",
    )
    said = cause and tag("p.banner.failed", cause, role="alert")
    content = tag("div.card.padded.narrow", tag("h1", "Log in"), said, form)
    return page(visit, "Log in", content, status)


def post(visit: Visit, form: Fields, users: Logins | None) -> Response:
    if not users:
        return _refusal(visit, 403, _OFF)
    if visit.request.from_elsewhere():
        return _refusal(visit, 403, _ELSEWHERE)
    if visit.path == "/login":
        return _log_in(visit, form, users)
    session = visit.session
    if session is None:
        return login_page(visit, 403, "Nothing was recorded. Log in, then enter it again.")
    if not session.vouches_for(form):
        return _refusal(visit, 403, "Nothing was recorded: the form is from an earlier login.")
    if visit.path == "/logout":
        users.log_out(session)
        return redirect("./").having(logins.cookie(visit.request, None))
    if visit.path != "/act":
        return _refusal(visit, 405, "This address takes no form.").having({"Allow": "GET, HEAD"})
    with session.writing:
        return _act(visit, form, session)


def _log_in(visit: Visit, form: Fields, users: Logins) -> Response:
    request = visit.request
    result = users.log_in(form.get("username", ""), form.get("password", ""), request.client)
    if isinstance(result, Session):
        return redirect(_back(form)).having(logins.cookie(request, result))
    if result.wait:
        cause = f"Too many wrong tries. Wait {result.wait} s, then try again."
        return login_page(visit, 429, cause).having({"Retry-After": str(result.wait)})
    # Not the name, where a password is often typed by mistake.
    _log.warning("A login from %s failed.", request.client)
    return login_page(visit, 403, "The username or the password is wrong.")


def _act(visit: Visit, form: Fields, session: Session) -> Response:
    asset = visit.view.summary(form.get("asset", ""))
    if asset is None:
        return _refusal(visit, 404, "The agent knows no asset of this name.")
    if session.repeats(form, REPEAT_SECONDS):
        return redirect(_back(form))
    try:
        zone = asset.zone or visit.request.zone() or UTC
        action = actions.read(form, asset, session.user, zone, time.time())
        visit.view.submit(action.message)
    except InputError as error:
        do, pad = form.get("do", ""), forms.Pad(session.token, _back(form), form)
        again = do in forms.TITLES and [
            tag("h1", f"{forms.TITLES[do]}: ", tag("bdi", asset.title)),
            pad.form(do, asset),
        ]
        return _refusal(visit, 400, f"Not recorded. {error}", again or None)
    except TimeoutError:
        cause = (
            "The agent has not confirmed this. Look at the asset's journal before you repeat it."
        )
        return _refusal(visit, 503, cause)
    session.recorded(form, News(action.done, asset.name, action.undo))
    return redirect(_back(form))
