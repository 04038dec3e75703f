"""The engine on Apache Flink, for fleets too large for one agent (docs/flink.md).

    messages --- keyed by shard ---+--> Worker --> decision, alert, notice, work_order
    commands --- to their shards --+           --> rejected, replies

Only ``job.py`` imports PyFlink, and only ``kafka.py`` a Kafka client. All of it uses the public
names of ``wearline`` alone.
"""
