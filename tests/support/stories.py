"""Messages of one asset, written briefly: "0:installed 10:1.5 d3:failed#7@4 :undo=7".

A row is time:value or time:event. The time is a count, or with "d" before it a date in hours from
START, or nothing. An event may have an #id, and after = what it undoes or the span that it voids.
After @ comes the hour at which the row arrived.
"""

import re

from support.plant import HOUR, START, date
from wearline.agent.messages import Message

_ROW = re.compile(r"([^:]*):(?:([a-z]+)|([\d.]+))(?:#(\w+))?(?:=([^@]+))?(?:@(.+))?")


def story(text, asset="a"):
    return [_message(asset, *_ROW.fullmatch(row).groups()) for row in text.split()]


def _message(asset, time, event, value, name, of, arrival):
    time = date(float(time[1:])) if time.startswith("d") else float(time) if time else None
    details = of and {"of": of}
    if event == "void":
        details = dict(zip(("from", "to"), map(_moment, of.split("-")), strict=True))
    received = arrival and START + float(arrival) * HOUR
    fields = {"event": event, "id": name, "details": details, "received": received}
    return Message(asset, time, value and float(value), **fields)


def _moment(text):
    return START + float(text[1:]) * HOUR if text.startswith("d") else float(text)
