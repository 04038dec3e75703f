"""MQTT payloads in, readings and life events out."""
