"""The commands' side of HTTP. What may pass is tried again, and every other failure is one plain message."""

import itertools
import random
import re
from collections.abc import Callable
from time import sleep
from typing import Any, TypeVar

import requests

from cuffless.cli._output import warn
from cuffless.core.remedies import api_cause
from estimator import InputError

T = TypeVar("T")

_CONNECT_S, _PATIENCE_S = 10.0, 120.0
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.5, 60.0
# What a proxy answers when it, or the server behind it, is busy or restarting.
_PASSING = {408, 429, 500, 502, 503, 504}
# A server that has never answered is more likely mistyped than down.
_RETRIES_UNHEARD = 2


class Refused(InputError):
    """A request that failed.

    `status` is None where there was no answer. With `retry`, trying again may help, after `after_s` at least.
    `explained` says that the server itself gave the reason, and not a proxy or whatever else answered.
    """

    def __init__(
        self,
        message: str,
        status: int | None = None,
        *,
        retry: bool = False,
        after_s: float = 0,
        code: str | None = None,
        explained: bool = False,
    ) -> None:
        super().__init__(message, code=code)
        self.status, self.retry, self.after_s, self.explained = status, retry, after_s, explained


class _Reply(dict[str, Any]):
    """A JSON reply that raises `Refused` for a missing key, as when some other service has answered."""

    def __init__(self, body: dict[str, Any], complaint: str) -> None:
        super().__init__(body)
        self._complaint = complaint

    def __missing__(self, key: str) -> Any:
        raise Refused(self._complaint)


class Client:
    def __init__(self, server: str, *, retries: int) -> None:
        if not re.match(r"https?://[^/]", server, re.IGNORECASE):
            raise InputError(f"{server!r} is not a server's address. Write it like http://127.0.0.1:8000.")
        self.server = server.rstrip("/").removesuffix("/api/v1")
        self._retries, self._heard, self._token = retries, False, ""
        self._http = requests.Session()

    def use_token(self, token: str) -> None:
        if not re.fullmatch(r"[!-~]+", token):
            raise InputError("The token has spaces or accents in it. Copy it again.")
        self._token = token

    def close(self) -> None:
        self._http.close()

    def call(self, method: str, route: str, **request: Any) -> dict[str, Any]:
        """Send a request, retrying while that can help, and return the JSON reply. Every route is safe to repeat."""
        response = self.persist(lambda: self.send(method, route, **request))
        if (body := _json(response)) is None:
            raise Refused(self._strange(response), response.status_code)
        return _Reply(body, self._strange(response))

    def persist(self, step: Callable[[], T]) -> T:
        """Take a step, and again after ever longer pauses while that can help."""
        failures = itertools.count()
        while True:
            try:
                return step()
            except Refused as error:
                allowed = self._retries if self._heard else min(self._retries, _RETRIES_UNHEARD)
                if not error.retry or (failed := next(failures)) >= allowed:
                    raise
                # Random, so that clients that lost the server together do not return together.
                pause_s = min(_FIRST_PAUSE_S * 2 ** min(failed, 20), _LONGEST_PAUSE_S) * random.uniform(0.75, 1)
                pause_s = max(pause_s, error.after_s)
                if failed >= _RETRIES_UNHEARD:
                    cause = f"answered {error.status}" if error.status else "does not answer"
                    warn(f"{self.server} {cause}. Trying again in {pause_s:.0f} s.")
                sleep(pause_s)

    def send(self, method: str, route: str, *, patience_s: float = _PATIENCE_S, **request: Any) -> requests.Response:
        """Send a request once, and raise `Refused` if it fails, or if the server is silent for `patience_s`."""
        url = f"{self.server}/api/v1/{route}"
        try:
            # A redirect would turn a POST into a GET, or take a patient's files somewhere else.
            response = self._http.request(
                method, url, auth=self._sign, timeout=(_CONNECT_S, patience_s), allow_redirects=False, **request
            )
        except (requests.RequestException, ValueError) as error:
            # Once a server has been heard, a TLS error is a broken connection like any other.
            if isinstance(error, requests.exceptions.SSLError) and not self._heard:
                raise Refused(f"{self.server} has no trusted TLS connection. Check its certificate.") from error
            raise Refused(
                f"{self.server} does not answer. Check the address and that the server is running, then try again.",
                retry=not isinstance(error, ValueError),
            ) from error
        self._heard = True
        if not 200 <= response.status_code < 300:
            raise self._refusal(response)
        return response

    def _sign(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        """Add the token to a request. It is passed as `auth`, since requests lets .netrc replace a plain header."""
        if self._token:
            request.headers["Authorization"] = f"Bearer {self._token}"
        return request

    def _refusal(self, response: requests.Response) -> Refused:
        status, body = response.status_code, _json(response) or {}
        code = str(body.get("code") or "")
        if "detail" in body:
            message = f"The server refused ({status}): {api_cause(str(body['detail']), code)}"
        elif response.is_redirect:
            message = f"{self.server} redirects to {response.headers['Location']}. Give that as --server."
        else:
            message = self._strange(response)
        after = response.headers.get("Retry-After", "")
        after_s = int(after) if re.fullmatch("[0-9]{1,4}", after) else 0
        retry = bool(body.get("retry", status in _PASSING))
        return Refused(message, status, retry=retry, after_s=after_s, code=code, explained="detail" in body)

    def _strange(self, response: requests.Response) -> str:
        return (
            f"{self.server} answered {response.status_code} {response.reason}, and not as Cuffless does. "
            "Check the address, or try again later."
        )


def _json(response: requests.Response) -> dict[str, Any] | None:
    try:
        body = response.json()
    except ValueError:
        return None
    return body if isinstance(body, dict) else None
