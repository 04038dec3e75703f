"""Everything that is read and turned into messages: MQTT payloads, and files."""
