"""``wearline status``: look at a running agent, through its HTTP address."""

import argparse
import http.client
import json
import sys
import urllib.error
import urllib.request
from collections.abc import Iterator
from typing import Any
from urllib.parse import urlencode

from wearline.agent.commands.configured import add_config, places
from wearline.agent.config.runtime import host_and_port
from wearline.agent.text import counted_assets, printable, table
from wearline.agent.web import words
from wearline.agent.web.api import summary_of
from wearline.agent.web.markup import as_text
from wearline.errors import InputError

PAGE = 1000
ROWS_FOR_PEOPLE = 30
_EVERYWHERE = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("asset", nargs="?", metavar="ASSET", help="only ids that contain this")
    where = parser.add_mutually_exclusive_group()
    add_config(where)
    where.add_argument("--url", help="the agent's address, such as http://127.0.0.1:19883")
    parser.add_argument(
        "--all", action="store_true", help=f"list more than the {ROWS_FOR_PEOPLE} most urgent"
    )
    parser.add_argument("--format", choices=("table", "jsonl"), default="table")


def _address(arguments: argparse.Namespace) -> str:
    if arguments.url is None:
        listen = places(arguments, optional=True).http
        return f"http://{host_and_port(_EVERYWHERE.get(listen.host, listen.host), listen.port)}"
    url = arguments.url if "://" in arguments.url else f"http://{arguments.url}"
    if not url.startswith(("http://", "https://")):
        raise InputError("--url must be the agent's HTTP address, such as http://127.0.0.1:19883.")
    return url.rstrip("/")


def _get(url: str) -> dict[str, Any]:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        response = direct.open(url, timeout=20)
    except urllib.error.HTTPError as error:
        response = error  # /healthz explains its 503
    with response:
        return json.load(response)


def _pages(url: str, search: str, everything: bool) -> Iterator[dict[str, Any]]:
    offset, size = 0, PAGE if everything else ROWS_FOR_PEOPLE
    while True:
        page = _get(f"{url}/api/fleet?{urlencode({'q': search, 'offset': offset, 'limit': size})}")
        yield page
        offset += size
        if not everything or offset >= page["matched"]:
            return


def run(arguments: argparse.Namespace) -> int:
    """Exits 0 if the agent is healthy, and 1 if it is not or does not answer."""
    url, for_people = _address(arguments), arguments.format == "table"
    try:
        health = _get(f"{url}/healthz")
        troubles = [*health["problems"].values(), *health["warnings"].values()]
        pages = list(_pages(url, arguments.asset or "", arguments.all or not for_people))
        rows = list({row["asset"]: row for page in pages for row in page["assets"]}.values())
    except (OSError, http.client.HTTPException, ValueError, KeyError, TypeError) as error:
        cause = getattr(error, "reason", error) if isinstance(error, OSError) else "not its reply"
        print(
            printable(
                f"wearline: no agent answers at {url} ({cause}). "
                "Start it with `wearline run`, or name it with --config or --url."
            ),
            file=sys.stderr,
        )
        return 1
    if for_people:
        print(f"The agent at {url} is {'FAILING' if health['problems'] else 'healthy'}.")
    for text in troubles:
        print(f"  {printable(text)}", file=sys.stdout if for_people else sys.stderr)
    if for_people:
        _show(pages[0], rows)
    else:
        for row in rows:
            print(json.dumps(row["decision"] or {"asset": row["asset"], "action": "learning"}))
    return 1 if health["problems"] else 0


def _show(page: dict[str, Any], rows: list[dict[str, Any]]) -> None:
    counts = ", ".join(f"{count} {state}" for state, count in page["counts"].items() if count)
    print(
        f"{counted_assets(page['total'])}: {counts}."
        if page["total"]
        else "No asset has reported yet."
    )
    if rows:
        header = ("asset", "state", "level", "limit", "life left (5-95 %)", "next step", "reason")
        print("\n" + table(header, map(_cells, rows), right=(2, 3)))
    elif page["total"]:
        print("No asset id contains that.")
    if page["matched"] > len(rows):
        print(f"... and {page['matched'] - len(rows)} less urgent; --all lists them.")


def _cells(row: dict[str, Any]) -> list[str]:
    asset = summary_of(row)
    name = asset.name if asset.title == asset.name else f"{asset.name} ({asset.title})"
    doubt = asset.decided("attention")
    state = ", ".join(filter(None, (row["state"], doubt, as_text(words.answered(asset)))))
    median, spread = words.life_left(asset)
    step, due = words.next_step(asset)
    level = words.level(asset)[0] + (f" ({latest})" if (latest := words.latest(asset)) else "")
    return [
        name,
        state.replace("attention, ", "attention: "),
        level,
        words.measured(asset, asset.threshold),
        f"{median} ({spread})" if spread else median,
        as_text(step, due and [", " if step == "Keep running" else " ", due]),
        words.reason(asset),
    ]
