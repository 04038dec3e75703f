"""The Flink job. ``flink run`` starts this module, with the file that ``submit`` wrote."""

import gc
import json
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from pyflink.common import Configuration, Duration, Row, TypeInformation, Types, WatermarkStrategy
from pyflink.common.serialization import ByteArraySchema
from pyflink.datastream import (
    FlatMapFunction,
    KeyedCoProcessFunction,
    KeySelector,
    StreamExecutionEnvironment,
)
from pyflink.datastream.connectors.kafka import KafkaOffsetsInitializer, KafkaSource
from pyflink.datastream.state import ListStateDescriptor, MapStateDescriptor
from pyflink.table import DataTypes, Schema, StreamTableEnvironment, TableDescriptor

from wearline import PackedConfig
from wearline.flink import records
from wearline.flink.records import Record
from wearline.flink.settings import Submission
from wearline.flink.shard import KeyedState
from wearline.flink.worker import Worker

DISORDER_SECONDS = 2  # among one partition's timestamps; deadlines wait this much longer
# Objects between two searches for cycles. A batch's assets then come and go unsearched; more would
# only keep garbage longer.
YOUNG_OBJECTS = 200_000
REQUIRED = {
    # Process mode opens ports on every interface, whatever bind-host says.
    "python.execution-mode": "thread",
    "pipeline.object-reuse": "true",  # no operator here keeps a record, so none needs a copy
    "pipeline.max-parallelism": str(records.SHARDS),
    # The sink's operators get the same ids in every submission, as a savepoint needs.
    "table.exec.uid.generation": "ALWAYS",
    "table.exec.uid.format": "wearline-out-<transformation>",
}


class _RawBytes(TypeInformation):
    """In thread mode PyFlink stores a type that it does not know as a byte array, untouched. Its
    own type for a byte array would convert one element at a time.
    """


class _Routing:
    def __init__(self, config: str) -> None:
        self._config = config

    def open(self, _: Any) -> None:
        self._engine = PackedConfig(self._config).engine()


class _MessageShard(_Routing, KeySelector):
    def get_key(self, raw: bytes) -> int:
        return records.message_shard(self._engine, raw)


class _CommandCopies(_Routing, FlatMapFunction):
    def flat_map(self, raw: bytes) -> Iterator[tuple[int, str]]:
        return records.command_copies(self._engine, raw)


class _Host(KeyedCoProcessFunction):
    def __init__(self, job: Submission) -> None:
        self._config, self._id, self._prefix = job.config, job.id, job.prefix

    def open(self, context: Any) -> None:
        gc.set_threshold(YOUNG_OBJECTS)
        text = Types.STRING()
        waiting = context.get_list_state(ListStateDescriptor("waiting", text))
        values = {"assets": _RawBytes(), "deadlines": text, "notes": text, "states": text}
        maps = {
            name: context.get_map_state(MapStateDescriptor(name, text, value))
            for name, value in values.items()
        }
        self._worker = Worker(self._config, self._id, KeyedState(waiting, **maps))
        self._metrics = context.get_metrics_group().add_group("wearline")
        self._counters: dict[tuple[str, str, str], Any] = {}
        for kind in (*records.PUBLISHED, records.REJECTED):  # a first alert must show as a rise
            self._count(("written", "kind", kind), 0)

    def process_element1(self, raw: bytes, context: Any) -> Iterator[Row]:
        shard, clock = context.get_current_key(), context.timer_service()
        return self._rows(self._worker.take(shard, raw, context.timestamp(), clock))

    def process_element2(self, copy: tuple[int, str], context: Any) -> Iterator[Row]:
        return self._rows(self._worker.obey(*copy, context.timer_service()))

    def on_timer(self, _: int, context: Any) -> Iterator[Row]:
        return self._rows(self._worker.wake(context.get_current_key(), context.timer_service()))

    def _rows(self, written: Iterable[Record]) -> Iterator[Row]:
        counts: Counter[tuple[str, str, str]] = Counter()
        for kind, key, value in written:
            counts["written", "kind", kind] += 1
            if kind == records.REJECTED:
                counts["skipped", "reason", json.loads(value)["reason"]] += 1
            yield Row(f"{self._prefix}.{kind}", key.encode(errors="replace"), value.encode())
        for metric, count in counts.items():
            self._count(metric, count)

    def _count(self, metric: tuple[str, str, str], count: int) -> None:
        if metric not in self._counters:
            name, label, value = metric
            self._counters[metric] = self._metrics.add_group(label, value).counter(name)
        self._counters[metric].inc(count)


def _source(env: Any, job: Submission, kind: str, start: Any) -> Any:
    source = (
        KafkaSource.builder()
        .set_properties(job.kafka | {"max.partition.fetch.bytes": str(records.LARGEST_RECORD)})
        .set_topics(f"{job.prefix}.{kind}")
        .set_group_id(f"{job.prefix}.{kind}")
        .set_starting_offsets(start)
        .set_value_only_deserializer(ByteArraySchema())  # which drops a record with no value
        .build()
    )
    clock = WatermarkStrategy.for_bounded_out_of_orderness(Duration.of_seconds(DISORDER_SECONDS))
    clock = clock.with_idleness(Duration.of_millis(int(job.idle * 1000)))
    return env.from_source(source, clock, kind, Types.PRIMITIVE_ARRAY(Types.BYTE())).uid(kind)


def _sink(job: Submission) -> Any:
    """A table, since PyFlink's own Kafka sink cannot give a record a key apart from its value."""
    schema = (
        Schema.new_builder()
        .column_by_metadata("topic", DataTypes.STRING())
        .column("k", DataTypes.BYTES())
        .column("v", DataTypes.BYTES())
    )
    properties = {"max.request.size": str(records.LARGEST_RECORD), "linger.ms": "50"} | job.kafka
    options = {f"properties.{name}": value for name, value in properties.items()} | {
        "topic": ";".join(f"{job.prefix}.{kind}" for kind in records.WRITTEN),
        "key.format": "raw",
        "key.fields": "k",
        "value.format": "raw",
        "value.fields-include": "EXCEPT_KEY",
        "sink.delivery-guarantee": "at-least-once",
    }
    table = TableDescriptor.for_connector("kafka").schema(schema.build())
    for name, value in options.items():
        table = table.option(name, value)
    return table.build()


def run(job: Submission) -> None:
    configuration = Configuration()
    for name, value in REQUIRED.items():
        configuration.set_string(name, value)
    env = StreamExecutionEnvironment.get_execution_environment(configuration)
    if job.jars:
        env.add_jars(*(Path(jar).as_uri() for jar in job.jars))
    # A job with no savepoint has no state, so it reads every message, and no old command.
    messages = _source(env, job, records.MESSAGES, KafkaOffsetsInitializer.earliest())
    commands = _source(env, job, records.COMMANDS, KafkaOffsetsInitializer.latest())
    copies = commands.flat_map(
        _CommandCopies(job.config), Types.TUPLE([Types.LONG(), Types.STRING()])
    )
    data = Types.PRIMITIVE_ARRAY(Types.BYTE())
    written = (
        messages.key_by(_MessageShard(job.config), Types.LONG())
        .connect(copies.key_by(lambda copy: copy[0], Types.LONG()))
        .process(_Host(job), Types.ROW_NAMED(["topic", "k", "v"], [Types.STRING(), data, data]))
        .name("engine")
        .uid("engine")
    )
    tables = StreamTableEnvironment.create(env)
    inserts = tables.create_statement_set()
    inserts.add_insert(_sink(job), tables.from_data_stream(written))
    inserts.attach_as_datastream()
    env.execute_async(job.prefix)


if __name__ == "__main__":
    from wearline.flink import job as imported  # so that workers import these classes by name

    imported.run(Submission(**json.loads(Path(sys.argv[1]).read_text())))
