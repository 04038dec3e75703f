"""The signal stage: what stands between a raw reading and the wear model. Start at stage.py."""
