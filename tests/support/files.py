"""Read a small file through the same flags that a user would give."""

import argparse
import dataclasses
from datetime import UTC, datetime

import pytest

from wearline.agent.ingest.files import options, read
from wearline.agent.messages import Message
from wearline.errors import InputError


def utc(*fields):
    return datetime(*fields, tzinfo=UTC)


class Read:
    """What a file gave: .rows as (asset, time, value or event), .skipped by line, and .notes."""

    def __init__(self, path, *flags):
        parser = argparse.ArgumentParser()
        options.add_arguments(parser)
        self.notes = []
        chosen = options.from_arguments(parser.parse_args(flags))
        found = read.read(path, dataclasses.replace(chosen, note=self.notes.append))
        self.messages = [row for row in found if isinstance(row, Message)]
        self.skipped = {row.line: row.detail for row in found if not isinstance(row, Message)}
        self.rows = [(m.asset, m.time, m.event or m.value) for m in self.messages]
        self.times = [m.time for m in self.messages]
        self.values = [m.event or m.value for m in self.messages]


class Reader:
    def __init__(self, folder):
        self.path = folder / "log.csv"

    def __call__(self, content, *flags):
        self.path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Read(self.path, *flags)

    def refusal(self, content, *flags):
        with pytest.raises(InputError) as refused:
            self(content, *flags)
        return str(refused.value)
