"""The process: messages in, decisions out, storage, metrics and the command line."""
