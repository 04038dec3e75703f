"""Carries one site's readings and events from MQTT to Kafka, with mq-bridge.

    pip install mq-bridge==1.2.0
    python bridge.py bridge.json SITE

bridge.json is an mq-bridge route, which also takes `username`, `password` and `tls` on either side.
The site's name is the Kafka key, so that the parts of a system stay in order. A message is
acknowledged only once Kafka has it.
"""

import json
import os
import sys
import time
from urllib.parse import unquote


def record(topic, payload, received):
    """The message with its asset, or None for a topic that holds no input."""
    *_, asset, kind = topic.split("/")
    if kind not in ("measurement", "event"):
        return None
    try:
        fields = json.loads(payload)
    except (ValueError, RecursionError):  # a bare word, or something that the job will reject
        fields = payload.decode(errors="replace")
    if not isinstance(fields, dict):
        fields = {"value" if kind == "measurement" else "event": fields}
    for character in "/+#%":  # only these are escaped in a topic
        for escape in (f"%{ord(character):02X}", f"%{ord(character):02x}"):
            asset = asset.replace(escape, unquote(escape))
    return json.dumps(fields | {"asset": asset, "received": received}).encode()


def main(route, site):
    os.environ["MQB_SOURCE_METADATA"] = "true"  # gives each message its topic
    from mq_bridge import Message, Route

    def forward(message):
        value = record(message.metadata["mqb.src.mqtt_topic"], message.payload, time.time())
        return value and Message(value, {"site": site})

    Route.from_file(route).with_handler(forward).run()


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) == 3 else sys.exit(__doc__)
