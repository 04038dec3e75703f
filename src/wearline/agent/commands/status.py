"""``wearline status``: look at a running agent, through its HTTP address."""

import argparse
import http.client
import json
import sys
from collections.abc import Iterator
from typing import Any
from urllib.parse import urlencode

from wearline.agent.commands.configured import add_config, agent_url, ask, login_of, places
from wearline.agent.text import printable, table
from wearline.agent.web import words
from wearline.agent.web.api import summary_of
from wearline.agent.web.markup import as_text
from wearline.errors import InputError

PAGE = 1000
ROWS_FOR_PEOPLE = 30


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "asset",
        nargs="?",
        metavar="ASSET",
        help="only those with this in their id, name, group or register row",
    )
    where = parser.add_mutually_exclusive_group()
    add_config(where)
    where.add_argument("--url", help="the agent's address, such as http://127.0.0.1:19883")
    parser.add_argument(
        "--all", action="store_true", help=f"list more than the {ROWS_FOR_PEOPLE} most urgent"
    )
    parser.add_argument("--format", choices=("table", "jsonl"), default="table")


def _address(arguments: argparse.Namespace) -> tuple[str, str | None]:
    """With the login for it, if there is one."""
    if arguments.url is None:
        listen = places(arguments, optional=True).http
        return agent_url(listen), login_of(listen)
    url = arguments.url if "://" in arguments.url else f"http://{arguments.url}"
    if not url.startswith(("http://", "https://")):
        raise InputError("--url must be the agent's HTTP address, such as http://127.0.0.1:19883.")
    return url.rstrip("/"), login_of(None)


def _pages(url: str, login: str | None, search: str, everything: bool) -> Iterator[dict[str, Any]]:
    offset, size = 0, PAGE if everything else ROWS_FOR_PEOPLE
    while True:
        query = urlencode({"q": search, "offset": offset, "limit": size})
        page = ask(f"{url}/api/fleet?{query}", login)
        yield page
        offset += size
        if not everything or offset >= page["matched"]:
            return


def run(arguments: argparse.Namespace) -> int:
    """Exits 0 if the agent is healthy, and 1 if it is not or does not answer."""
    (url, login), for_people = _address(arguments), arguments.format == "table"
    try:
        health = ask(f"{url}/healthz", login)
        troubles = [*health["problems"].values(), *health["warnings"].values()]
        pages = list(_pages(url, login, arguments.asset or "", arguments.all or not for_people))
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
    if not rows:
        print("No asset matches that." if page["total"] else "No asset has reported yet.")
        return
    if health := page.get("health"):  # an older agent gives none
        counts = [f"{count:,} {name}" for name, count in health.items() if count]
        print(f"{words.headline(health)}. Health: {', '.join(counts)}.")
    if page["matched"] == page["total"] and (subsets := words.subsets(page["counts"])):
        print(f"{'. '.join(subsets.values())}.")
    header = ("asset", "health", "reading", "life left (5-95 %)", "next step", "reason")
    print("\n" + table(header, map(_cells, rows)))
    if page["matched"] > len(rows):
        print(f"... and {page['matched'] - len(rows)} less urgent; --all lists them.")


def _cells(row: dict[str, Any]) -> list[str]:
    def with_remark(main: str, remark: str) -> str:
        return f"{main} ({remark})" if remark else main

    asset = summary_of(row)
    labels = words.labels(asset) if "health" in row else [row["state"]]
    return [
        with_remark(asset.name, "" if asset.title == asset.name else asset.title),
        ", ".join(filter(None, (*labels, as_text(words.answered(asset))))),
        with_remark(*words.reading(asset)),
        with_remark(*words.life_left(asset)),
        with_remark(*map(as_text, words.next_step(asset))) if "health" in row else "",
        words.reason(asset),
    ]
