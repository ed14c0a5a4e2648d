"""The keys of Web Push: the server's own, which signs (RFC 8292), and a phone's, which encrypt (RFC 8291)."""

import base64
from typing import cast

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec

from cuffless.reminders.models import ServerKey
from estimator import InputError

_POINT_BYTES, _AUTH_BYTES = 65, 16


def private_key() -> ec.EllipticCurvePrivateKey:
    """Made on first use. Of two processes that make one at once, both get the one that was stored."""
    row = ServerKey.objects.first() or ServerKey.objects.get_or_create(id=1, defaults={"private_pem": _new_pem()})[0]
    return cast(ec.EllipticCurvePrivateKey, serialization.load_pem_private_key(row.private_pem.encode(), None))


def public_key() -> str:
    """What a browser takes as `applicationServerKey`."""
    form = serialization.Encoding.X962, serialization.PublicFormat.UncompressedPoint
    return _encoded(private_key().public_key().public_bytes(*form))


def phone_keys(*, p256dh: str, auth: str) -> dict[str, str]:
    """A subscription's keys in unpadded Base64url. They are checked now, while the phone can still be told."""
    try:
        point, secret = _decoded(p256dh, _POINT_BYTES), _decoded(auth, _AUTH_BYTES)
        ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256R1(), point)
    except ValueError as error:
        raise InputError(
            f"The subscription's keys cannot be used. It needs a P-256 point of {_POINT_BYTES} bytes and a secret of "
            f"{_AUTH_BYTES}, in Base64url, as the browser gives them."
        ) from error
    return {"p256dh": _encoded(point), "auth": _encoded(secret)}


def _new_pem() -> str:
    form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    return ec.generate_private_key(ec.SECP256R1()).private_bytes(*form).decode()


def _encoded(data: bytes) -> str:
    return base64.urlsafe_b64encode(data).decode().rstrip("=")


def _decoded(text: str, size: int) -> bytes:
    if len(data := base64.b64decode(text + "=" * (-len(text) % 4), "-_", validate=True)) != size:
        raise ValueError("The length is wrong.")
    return data
