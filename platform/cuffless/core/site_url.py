"""The address that mailed links begin with. A request's own will not do: a worker has none, and it can be forged."""

import os
import socket

_EVERYWHERE = "0.0.0.0", "::", "[::]"
_LOOPBACK = "127.0.0.1", "::1", "[::1]", "localhost"


def site_url(host: str = "127.0.0.1", port: int = 8000) -> str:
    """`CUFFLESS_URL`, or else where users most likely reach a server that listens on this host and port."""
    if configured := os.environ.get("CUFFLESS_URL"):
        return configured.rstrip("/")
    allowed = os.environ.get("CUFFLESS_ALLOWED_HOSTS", "").replace(",", " ").split()
    names = [name.lstrip(".") for name in allowed if name not in ("*", *_EVERYWHERE, *_LOOPBACK)]
    if names and os.environ.get("CUFFLESS_HTTPS") == "1":
        return f"https://{names[0]}"
    if names and host not in _LOOPBACK:
        return f"http://{names[0]}:{port}"
    host = socket.gethostname() if host in _EVERYWHERE else host
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
