"""The one way in which a delivery fails."""


class DeliveryError(Exception):
    """Try again later. The text is ours alone: a library's or a server's may quote a secret."""
