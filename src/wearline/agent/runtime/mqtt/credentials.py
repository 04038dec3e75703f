"""The password and the TLS context that the configuration points to."""

import ssl
from dataclasses import dataclass, field

from wearline.agent.config.runtime import Mqtt
from wearline.agent.settings.tls import verifying_context
from wearline.errors import InputError


@dataclass(frozen=True)
class Credentials:
    password: str | None = field(repr=False)
    tls: ssl.SSLContext | None


def read_credentials(settings: Mqtt) -> Credentials:
    return Credentials(
        settings.password.read() if settings.password else None,
        _context(settings) if settings.tls else None,
    )


def _context(settings: Mqtt) -> ssl.SSLContext:
    def key_password() -> str:  # without this, OpenSSL would prompt on a terminal nobody watches
        if settings.key_password is None:
            raise InputError("[mqtt]: the key is encrypted; add key_password_file or _env.")
        return settings.key_password.read()

    try:
        context = verifying_context(settings.ca_file)
    except OSError as error:
        raise InputError(
            f"[mqtt] ca_file: cannot load {settings.ca_file} ({error.strerror}). "
            "It must be a readable PEM file of certificates."
        ) from None
    if settings.alpn:
        context.set_alpn_protocols([settings.alpn])
    if settings.cert_file:
        try:
            context.load_cert_chain(settings.cert_file, settings.key_file, key_password)
        except OSError as error:
            raise InputError(
                f"[mqtt] cert_file: cannot load {settings.cert_file} with the key in "
                f"{settings.key_file or 'the same file'} ({error.strerror}). Both must be readable "
                "PEM files that belong together, and the key's password must be right."
            ) from None
    return context
