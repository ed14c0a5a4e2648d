"""The HTTP side of `cuffless push`. Every failure is one plain message."""

import re
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import requests

from estimator import InputError

# To connect, and then between bytes.
_TIMEOUTS_S = (10, 120)


class Client:
    def __init__(self, server: str, token: str) -> None:
        if not re.match(r"https?://[^/]", server, re.IGNORECASE):
            raise InputError(f"{server!r} is not a server's address. Write it like http://127.0.0.1:8000.")
        if not re.fullmatch(r"[!-~]+", token):
            raise InputError("The token has spaces or accents in it. Copy it again.")
        self._server = server.rstrip("/").removesuffix("/api/v1")
        self._token = token

    def get(self, route: str) -> dict[str, Any]:
        return self._send("GET", route)

    def upload(self, route: str, files: Sequence[tuple[str, Path]], fields: Mapping[str, str | None]) -> dict[str, Any]:
        """A multipart form. Fields that are None are left out."""
        with ExitStack() as stack:
            parts = [(field, (path.name, stack.enter_context(path.open("rb")))) for field, path in files]
            return self._send("POST", route, files=parts, data=fields)

    def _send(self, method: str, route: str, **body: Any) -> dict[str, Any]:
        url = f"{self._server}/api/v1/{route}"
        try:
            # A redirect would turn a POST into a GET, or take a patient's files somewhere else.
            response = requests.request(
                method, url, auth=self._sign, timeout=_TIMEOUTS_S, allow_redirects=False, **body
            )
        except requests.exceptions.SSLError as error:
            raise InputError(f"{self._server} has no trusted TLS connection. Check its certificate.") from error
        except (requests.RequestException, ValueError) as error:
            raise InputError(
                f"{self._server} does not answer. Check the address and that the server is running, then push again."
            ) from error
        return self._read(response)

    def _sign(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        """As `auth`, since requests lets a .netrc entry replace a plain header."""
        request.headers["Authorization"] = f"Bearer {self._token}"
        return request

    def _read(self, response: requests.Response) -> dict[str, Any]:
        try:
            body = response.json()
        except ValueError:
            body = None
        if isinstance(body, dict) and 200 <= response.status_code < 300:
            return body
        if isinstance(body, dict) and "detail" in body:
            raise InputError(f"The server refused ({response.status_code}): {body['detail']}")
        if response.is_redirect:
            raise InputError(f"{self._server} redirects to {response.headers['Location']}. Give that as --server.")
        raise InputError(
            f"{self._server} answered {response.status_code} {response.reason}, and not as Cuffless does. "
            "Check the address, or try again later."
        )
