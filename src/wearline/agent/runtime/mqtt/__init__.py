"""The MQTT client: connecting, receiving and publishing."""
