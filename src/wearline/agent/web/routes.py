"""The routes of the status page.

Pages are made here, whole, and work with no script. The one script fetches the same page again and
swaps in what changed, so there is no second renderer in which an asset's name could become markup.
"""

import json
from typing import Any, NamedTuple

from wearline.agent.web import api, asset_page, facts, fleet_page
from wearline.agent.web.markup import Content, brand, document, static, tag
from wearline.agent.web.view import FleetView
from wearline.errors import InputError

_STATIC = {
    "/page.css": "text/css; charset=utf-8",
    "/page.js": "text/javascript; charset=utf-8",
    "/icon.svg": "image/svg+xml",
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; script-src 'self'; "
    "img-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}
_UNKNOWN = "The agent knows no asset of this name."


class Response(NamedTuple):
    status: int
    content_type: str
    body: bytes
    headers: dict[str, str]


def respond(path: str, query: dict[str, str], view: FleetView) -> Response | None:
    """The answer to a GET, or None where the path is not ours."""
    if path in _STATIC:
        return Response(200, _STATIC[path], static(path[1:]).encode(), _HEADERS)
    try:
        if path == "/":
            search = facts.Search.of(query)
            found = facts.listing(view.assets(), search)
            work = fleet_page.needing_work(found) + found.counts["attention"]
            title = f"({work:,}) Fleet" if work else "Fleet"
            return _page(200, title, fleet_page.content(found, search), view)
        if path == "/api/fleet":
            return _json(200, api.fleet(view, facts.Search.of(query)))
    except InputError as error:
        return _refusal(400, str(error), path, view)
    if path not in ("/asset", "/api/asset"):
        return None
    detail = view.detail(query.get("name", ""))
    if detail is None:
        return _refusal(404, _UNKNOWN, path, view)
    if path == "/api/asset":
        return _json(200, api.asset(detail))
    return _page(200, detail.summary.name, asset_page.content(detail), view)


def _json(status: int, body: dict[str, Any]) -> Response:
    text = json.dumps(body, allow_nan=False) + "\n"
    return Response(status, "application/json", text.encode(), _HEADERS)


def _refusal(status: int, cause: str, path: str, view: FleetView) -> Response:
    if path.startswith("/api/"):
        return _json(status, {"error": cause})
    said = tag("p.card.empty", cause, " ", tag("a", "Show the whole fleet", href="./"))
    # Under the asset page's id, so that the asset replaces it once it is known.
    return _page(status, "Not found", tag("div", said, id="asset", data_live=""), view)


def _page(status: int, title: str, content: Content, view: FleetView) -> Response:
    problems, warnings = view.problems(), view.warnings()
    head = [
        tag("link", rel="stylesheet", href="page.css"),
        tag("link", rel="icon", href="icon.svg"),
        tag("script", src="page.js", defer=""),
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
    body = [
        tag("header", tag("div", tag("a.brand", brand(), href="./"), health)),
        tag(
            "main",
            tag("p.banner.failed", id="unreachable", role="alert", hidden=""),
            tag("div", banners, id="banners", data_live="", role="status"),
            content,
        ),
    ]
    page = document(f"{title} · Wearline", head, body)
    return Response(status, "text/html; charset=utf-8", page.encode(), _HEADERS)
