"""The commands' own connection to Kafka: making the topics, sending commands, reading replies."""

import json
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from confluent_kafka import Consumer, KafkaError, KafkaException, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic

from wearline import InputError
from wearline.flink import records
from wearline.flink.records import COMMANDS, LARGEST_RECORD, MESSAGES, REPLIES, Json
from wearline.flink.settings import for_librdkafka

TIMEOUT = 30.0  # seconds for one request
_quiet = logging.getLogger("wearline.kafka")  # librdkafka logs every retry; the last error is shown
_quiet.addHandler(logging.NullHandler())


class Kafka:
    def __init__(self, properties: dict[str, str], prefix: str) -> None:
        self._prefix, self._address = prefix, properties["bootstrap.servers"]
        self._settings = for_librdkafka(properties) | {
            "message.max.bytes": str(LARGEST_RECORD),
            "logger": _quiet,
        }

    def create_topics(self, partitions: int) -> None:
        """Those that are missing. The broker's clock stamps their records, not a sender's."""
        config = {
            "message.timestamp.type": "LogAppendTime",
            "max.message.bytes": str(LARGEST_RECORD),
        }
        with self._explained():
            admin = AdminClient(self._settings)
            known = admin.list_topics(timeout=TIMEOUT).topics
            missing = [
                NewTopic(name, 1 if kind in (COMMANDS, REPLIES) else partitions, config=config)
                for kind in (MESSAGES, *records.WRITTEN)
                if (name := f"{self._prefix}.{kind}") not in known
            ]
            for made in admin.create_topics(missing).values() if missing else ():
                made.result(TIMEOUT)

    @contextmanager
    def asking(self, name: str, commands: Iterable[Json]) -> Iterator[Iterator[Json | None]]:
        """Sends the commands under this name. Yields their replies, and None when there is none."""
        topic = f"{self._prefix}.{REPLIES}"
        with self._explained():
            consumer = Consumer(self._settings | {"group.id": topic, "enable.auto.commit": False})
            try:
                ends = []
                for number in consumer.list_topics(topic, TIMEOUT).topics[topic].partitions:
                    _, end = consumer.get_watermark_offsets(TopicPartition(topic, number), TIMEOUT)
                    ends.append(TopicPartition(topic, number, end))
                consumer.assign(ends)
                self._send(name, commands)
                yield _replies(consumer, name.encode())
            finally:
                consumer.close()

    def _send(self, name: str, commands: Iterable[Json]) -> None:
        producer = Producer(self._settings | {"message.timeout.ms": int(4 * TIMEOUT * 1000)})

        def delivered(error: KafkaError | None, _: object) -> None:
            if error is not None:
                raise KafkaException(error)

        for count, command in enumerate(commands, 1):
            value = records.encode(command | {"id": name})
            producer.produce(f"{self._prefix}.{COMMANDS}", value, name, on_delivery=delivered)
            if count % 100 == 0:  # a hundred of the largest records fit the client's queue
                producer.flush()
        producer.flush()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (KafkaException, TimeoutError) as error:
            cause = error.args[0].str() if error.args else "no answer"
            raise InputError(
                f"Kafka at {self._address}: {cause}. Check --kafka and --kafka-properties."
            ) from None


def _replies(consumer: Consumer, name: bytes) -> Iterator[Json | None]:
    while True:
        record = consumer.poll(0.5)
        if record is not None and record.error() is None and record.key() == name:
            yield json.loads(record.value())
        else:
            yield None
