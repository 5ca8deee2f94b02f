"""Certificates and keys, brought to the one form that both clients take: PEM text."""

import re
import ssl
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from corral.core.errors import SettingsError
from corral.core.extras import require

_PEM_BLOCK = re.compile(r"-----BEGIN ([A-Z0-9 ]+)-----(.*?)-----END \1-----", re.DOTALL)
_JKS_MAGIC = (b"\xfe\xed\xfe\xed", b"\xce\xce\xce\xce")


@dataclass(frozen=True)
class Tls:
    trusted: str | None = None  # None: the system's authorities
    certificate: str | None = None
    key: str | None = field(default=None, repr=False)
    key_password: str | None = field(default=None, repr=False)
    check_hostname: bool = True

    def context(self) -> ssl.SSLContext:
        context = ssl.create_default_context(cadata=self.trusted)
        context.check_hostname = self.check_hostname
        if self.certificate and self.key:
            with tempfile.TemporaryDirectory() as private:  # `ssl` reads a key from a file only
                chain = Path(private, "chain.pem")
                chain.write_text(self.key + self.certificate)
                context.load_cert_chain(chain, password=self.key_password or "")
        return context


def blocks(text: str, kind: str) -> str | None:
    """The PEM blocks whose label ends in `kind`, with the line breaks that a properties file takes out."""
    found = []
    for label, body in _PEM_BLOCK.findall(text):
        if label.endswith(kind):
            lines = (
                body.strip().splitlines() if ":" in body else re.findall(r".{1,64}", "".join(body.split()))
            )
            found.append("\n".join([f"-----BEGIN {label}-----", *lines, f"-----END {label}-----\n"]))
    return "".join(found) or None


def read_store(key: str, path: str, password: str | None) -> str:
    """A PEM or PKCS12 file as PEM text. `key` is the property that names it."""
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise SettingsError(f"{key}: cannot read {path}: {error.strerror}") from None
    if b"-----BEGIN " in data:
        return data.decode("latin-1")
    if data.startswith(_JKS_MAGIC):
        raise SettingsError(
            f"{key}: {path} is a JKS store, which only Java reads; convert it with: "
            f"keytool -importkeystore -srckeystore {path} -destkeystore store.p12 -deststoretype PKCS12"
        )
    module, purpose = "cryptography.hazmat.primitives.serialization", f"{key} in PKCS12"
    forms, pkcs12 = require(module, "pkcs12", purpose), require(f"{module}.pkcs12", "pkcs12", purpose)
    try:
        private, own, others = pkcs12.load_key_and_certificates(data, password.encode() if password else None)
    except ValueError:
        raise SettingsError(f"{key}: {path} is not PEM, nor PKCS12 with the password given") from None
    parts = [certificate.public_bytes(forms.Encoding.PEM) for certificate in (own, *others) if certificate]
    if private:
        parts.append(
            private.private_bytes(forms.Encoding.PEM, forms.PrivateFormat.PKCS8, forms.NoEncryption())
        )
    return b"".join(parts).decode()
