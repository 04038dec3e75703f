"""Run by by_apprise.py. Exits 0 if delivered, 3 for a bad URL, else 1 with any HTTP status."""

import json
import logging
import re
import sys


class _StatusOnly(logging.Handler):
    """Apprise tells why it failed only in its log. Three digits of that cannot be a secret."""

    def emit(self, record: logging.LogRecord) -> None:
        if found := re.search(r"error=([45][0-9][0-9])\b", record.getMessage()):
            print(found[1])


def main() -> int:
    import apprise

    job = json.load(sys.stdin)
    logging.getLogger("apprise").addHandler(_StatusOnly(logging.WARNING))
    asset = apprise.AppriseAsset(app_id="Wearline", app_desc="Wearline", async_mode=False)
    service = apprise.Apprise(asset=asset)
    if not service.add(job["url"]) or len(service) != 1:
        return 3
    if not job["message"]:
        return 0
    # As text, so that Apprise escapes an asset's name for services that take HTML.
    return 0 if service.notify(**job["message"], body_format=apprise.NotifyFormat.TEXT) else 1


if __name__ == "__main__":
    sys.exit(main())
