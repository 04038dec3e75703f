"""How every TLS peer is verified, be it the broker or a webhook."""

import ssl
from pathlib import Path


def verifying_context(ca_file: Path | None) -> ssl.SSLContext:
    """Checks the chain, its dates and the host name. Raises OSError if ``ca_file`` is unusable."""
    context = ssl.create_default_context(cafile=ca_file)
    # From Python 3.13 the default also demands every extension that RFC 5280 asks of an issuer.
    # A plant's own authority, made with a plain `openssl req -x509`, lacks some of them.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context
