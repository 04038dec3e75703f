"""What surrounds every page: the navigation, the agent's health, and who is logged in."""

from typing import NamedTuple

from wearline.agent.config.users import Rules
from wearline.agent.web import forms
from wearline.agent.web.exchange import HEADERS, Request, Response
from wearline.agent.web.logins import Session
from wearline.agent.web.markup import Content, brand, document, tag
from wearline.agent.web.view import FleetView

_PLACES = {"./": "Fleet", "round": "Round", "outlook": "Outlook", "record": "Track record"}
# A page with buttons must not lie in another site's frame, under a decoy to click on.
_UNFRAMED = {
    "Content-Security-Policy": HEADERS["Content-Security-Policy"] + "; frame-ancestors 'none'"
}
_NO_RULES = Rules()


class Visit(NamedTuple):
    """One request, with all that answering it may use."""

    path: str
    request: Request
    view: FleetView
    writable: bool = False  # users are configured
    session: Session | None = None
    rules: Rules = _NO_RULES

    @property
    def may_write(self) -> bool:
        return self.session is not None and self.session.user not in self.rules.read_only

    def login_link(self) -> str:
        return self.request.login_link(self.path)

    def pad(self) -> forms.Pad | None:
        """For forms that lead back to this page; None for someone who may not write."""
        return (
            forms.Pad(self.session.token, self.request.link(self.path))
            if self.session and self.may_write
            else None
        )


def page(visit: Visit, title: str, content: Content, status: int = 200) -> Response:
    problems, warnings = visit.view.problems(), visit.view.warnings()
    # Strangers see the login page and a refused form too. Other pages have passed the gate.
    unchecked = visit.path == "/login" or visit.request.form is not None
    stranger = visit.rules.login_to_read and unchecked and visit.session is None
    head = [
        tag("link", rel="stylesheet", href="page.css"),
        tag("link", rel="stylesheet", href="sheet.css"),
        tag("link", rel="icon", href="icon.svg"),
        tag("script", src="page.js", defer=""),
    ]
    if visit.writable:
        head += [
            tag("link", rel="stylesheet", href="forms.css"),
            tag("script", src="forms.js", defer=""),
        ]
    health = tag(
        "span.health.failed" if problems else "span.health.continue",
        "Agent unhealthy" if problems else "Agent healthy",
        id="health",
        data_live="",
    )
    banners = [tag("p.banner.attention", warning) for warning in warnings]
    if problems:
        warning = tag("b", "The agent is unhealthy, so decisions may be out of date. ")
        banners.insert(0, tag("p.banner.failed", warning, " ".join(problems)))
    places = [
        tag("a", name, href=link, aria_current="page" if link == (visit.path[1:] or "./") else None)
        for link, name in _PLACES.items()
    ]
    top = tag("a.brand", brand(), href="./"), tag("nav.places", places), health, _account(visit)
    body = [
        tag("header", tag("div", top)),
        tag(
            "main",
            tag("p.banner.failed", id="unreachable", role="alert", hidden=""),
            tag("div", None if stranger else banners, id="banners", data_live="", role="status"),
            _news(visit),
            content,
            data_still="" if visit.request.form is not None else None,
        ),
    ]
    text = document(f"{title} · Wearline", head, body)
    response = Response(status, "text/html; charset=utf-8", text.encode(), HEADERS)
    return response.having(_UNFRAMED) if visit.writable else response


def _account(visit: Visit) -> Content:
    if not visit.writable or visit.path == "/login" or visit.request.form is not None:
        return None
    if visit.session is None:
        control = tag("a", "Log in", href=visit.login_link())
    else:
        out = tag("button.link", "Log out", title=f"Logged in as {visit.session.user}")
        control = forms.posted("logout", {"token": visit.session.token}, out)
    return tag("div.account", control, id="account", data_live="")


def _news(visit: Visit) -> Content:
    """What came of the last form, said once."""
    pad = visit.pad()
    if visit.session is None or pad is None or "x-refresh" in visit.request.headers:
        return None
    news = visit.session.take_news()
    if news is None:
        return None
    undo = news.undo and pad.button(news.asset, "Undo", news.undo)
    said = tag("p", news.text), undo or None
    return tag("div.banner.news", said, role="status", data_saved=news.draft)
