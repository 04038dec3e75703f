"""The yardstick for streams: paho, a JSON parse and an upsert; acknowledge after the commit.

Usage: bare_subscriber.py PORT DATABASE COUNT. Prints the seconds that COUNT messages took, from the
first, and its processor seconds. A COUNT of 0 only opens the session.
"""

import json
import queue
import socket
import sqlite3
import sys
import time

import paho.mqtt.client as mqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

port, path, count = int(sys.argv[1]), sys.argv[2], int(sys.argv[3])
database = sqlite3.connect(path)
database.executescript(
    "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
    "CREATE TABLE IF NOT EXISTS assets (name TEXT PRIMARY KEY, time REAL, value REAL)"
)
inbox = queue.SimpleQueue()
client = mqtt.Client(
    mqtt.CallbackAPIVersion.VERSION2, "bare", protocol=mqtt.MQTTv5, manual_ack=True
)
client.on_socket_open = lambda _, __, s: s.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
client.on_message = lambda _, __, message: inbox.put(message)
client.on_subscribe = lambda *_: inbox.put(None)
properties = Properties(PacketTypes.CONNECT)
properties.SessionExpiryInterval, properties.ReceiveMaximum = 3600, 1000
client.connect("127.0.0.1", port, clean_start=False, properties=properties)
client.loop_start()
if count == 0:
    client.subscribe("wearline/+/measurement", 1)
    inbox.get(timeout=60)

began, cpu = time.perf_counter(), time.process_time()
while count > 0:
    batch = [inbox.get(timeout=60)]
    while len(batch) < 500 and not inbox.empty():
        batch.append(inbox.get())
    with database:
        for message in batch:
            reading = json.loads(message.payload)
            row = message.topic.split("/")[1], reading["time"], reading["value"]
            database.execute("REPLACE INTO assets VALUES (?, ?, ?)", row)
    for message in batch:
        client.ack(message.mid, message.qos)
    count -= len(batch)
print(time.perf_counter() - began, time.process_time() - cpu)
client.disconnect()
client.loop_stop()
