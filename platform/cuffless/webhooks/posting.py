"""One request to a receiver, and what came of it."""

import asyncio
import logging
from contextlib import suppress
from dataclasses import dataclass
from email.utils import parsedate_to_datetime

from django.utils import timezone

from cuffless.webhooks.models import Problem, Webhook, WebhookDelivery
from cuffless.webhooks.signing import signed_headers

TIMEOUT_S = 15.0

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Answer:
    """`problem` is empty if the event was taken."""

    problem: str
    http_status: int | None = None
    retry_after_s: float = 0


def post(webhook: Webhook, delivery: WebhookDelivery) -> Answer:
    if not webhook.listed:
        return Answer(Problem.NOT_LISTED)
    headers = {"Content-Type": "application/json", "User-Agent": "Cuffless", **signed_headers(webhook, delivery)}
    return asyncio.run(_post(webhook.url, delivery.body.encode(), headers))


async def _post(url: str, body: bytes, headers: dict[str, str]) -> Answer:
    """By aiohttp, whose time limit covers the whole request, even an answer that trickles. Its body is never read."""
    # Here, since a process that sends no webhook can do without them.
    import aiohttp
    from yarl import URL

    try:
        # A proxy from the environment, like a redirect, would lead off the operator's list.
        async with (
            aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(total=TIMEOUT_S), trust_env=False) as http,
            http.post(URL(url, encoded=True), data=body, headers=headers, allow_redirects=False) as reply,
        ):
            problem = {2: "", 3: Problem.REDIRECTED}.get(reply.status // 100, Problem.REFUSED)
            return Answer(problem, reply.status, _retry_after_s(reply.headers.get("Retry-After", "")))
    except TimeoutError:
        return Answer(Problem.TIMEOUT)
    except aiohttp.ClientSSLError:
        return Answer(Problem.TLS)
    except (aiohttp.ClientConnectorError, aiohttp.InvalidURL, UnicodeError):
        return Answer(Problem.UNREACHABLE)
    except Exception as error:  # Whatever it is, it must count as an attempt, or this event would block the rest.
        logger.info("A webhook's request broke off (%s).", type(error).__name__)
        return Answer(Problem.BROKEN)


def _retry_after_s(text: str) -> float:
    if text.isdecimal():
        return float(text)
    with suppress(ValueError, TypeError, OverflowError):
        return (parsedate_to_datetime(text) - timezone.now()).total_seconds()
    return 0
