"""A request and its response, apart from the server that carries them."""

import json
from collections.abc import Mapping
from datetime import tzinfo
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import unquote, urlencode
from zoneinfo import ZoneInfo

if TYPE_CHECKING:  # only the server imports it, and not every command that writes a page
    import werkzeug

HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; script-src 'self'; "
    "img-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    # With no-referrer, browsers would also hide the Origin of our own forms.
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Request(dict[str, str]):
    """The fields of the query, and with them the rest of the request."""

    def __init__(
        self,
        query: Mapping[str, str],
        headers: Mapping[str, str] | None = None,
        form: Mapping[str, str] | None = None,
        client: str = "",
        body: bytes = b"",
    ) -> None:
        super().__init__(query)
        self.headers = {name.lower(): value for name, value in (headers or {}).items()}
        self.form = form  # None unless it is a POST
        self.client = client  # its IP address
        self.body = body  # as it came

    @classmethod
    def of(cls, sent: "werkzeug.Request") -> "Request":
        """Empty fields are left out, and of a repeated one the last counts."""
        body = sent.get_data()  # before the form is read, which would use it up
        query, form = (
            {name: text for name, text in fields.items(multi=True) if text}
            for fields in (sent.args, sent.form)
        )
        posted = form if sent.method == "POST" else None
        return cls(query, dict(sent.headers), posted, sent.remote_addr or "", body)

    def link(self, path: str) -> str:
        """A relative link that asks the same again."""
        query = urlencode(self, errors="replace")
        return (path[1:] or "./") + (f"?{query}" if query else "")

    def login_link(self, path: str) -> str:
        return f"login?{urlencode({'back': self.link(path)}, errors='replace')}"

    def credentials(self, scheme: str) -> str | None:
        """What follows that scheme, such as "basic", in the Authorization header; else None."""
        sent, _, given = self.headers.get("authorization", "").partition(" ")
        return given if sent.lower() == scheme else None

    def cookie(self, name: str) -> str:
        # Libraries lose ours if another program on this host has set one with a stray quote.
        pairs = (pair.strip().partition("=") for pair in self.headers.get("cookie", "").split(";"))
        return next((value for key, _, value in pairs if key == name), "")

    def zone(self) -> tzinfo | None:
        """The reader's time zone, which the page's script leaves in a cookie."""
        name = unquote(self.cookie("wearline-zone"))
        try:
            return ZoneInfo(name) if 0 < len(name) < 64 else None
        except (KeyError, OSError, ValueError):
            return None

    def from_elsewhere(self) -> bool:
        """Whether the browser says that another site's page made this request."""
        if site := self.headers.get("sec-fetch-site"):  # sent only to HTTPS and to localhost
            return site not in ("same-origin", "none")
        source = self.headers.get("origin") or self.headers.get("referer")
        if source is None:
            return False  # no browser: they all send the Origin of a POST
        host = source.partition("://")[2].partition("/")[0]
        return host not in (self.headers.get("host"), self.headers.get("x-forwarded-host"))


class Response(NamedTuple):
    status: int
    content_type: str
    body: bytes
    headers: dict[str, str]

    def having(self, headers: Mapping[str, str]) -> "Response":
        return self._replace(headers={**self.headers, **headers})


def as_json(status: int, body: dict[str, Any]) -> Response:
    text = json.dumps(body, allow_nan=False) + "\n"
    return Response(status, "application/json", text.encode(), HEADERS)


def download(text: str, kind: str, name: str) -> Response:
    """``name`` is the file's, in plain ASCII."""
    saved = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(200, f"{kind}; charset=utf-8", text.encode(errors="replace"), HEADERS | saved)


def redirect(link: str) -> Response:
    return Response(303, "text/plain; charset=utf-8", b"", HEADERS | {"Location": link})
