"""Limits on guessing. docs/operate/security.md lists them."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from ipaddress import IPv6Address, IPv6Network, ip_address

from django.conf import settings
from django.http import HttpRequest
from django.utils import timezone
from django.utils.translation import ngettext
from limits import parse
from limits.strategies import FixedWindowRateLimiter

from cuffless.people.counters import DatabaseStorage
from estimator import InputError

_limiter = FixedWindowRateLimiter(DatabaseStorage())


class TooManyAttempts(InputError):
    code = "too_many_attempts"

    def __init__(self, wait_s: int) -> None:
        minutes, self.wait_s = math.ceil(wait_s / 60), wait_s
        text = ngettext(
            "There have been too many attempts. Try again in %(minutes)d minute.",
            "There have been too many attempts. Try again in %(minutes)d minutes.",
            minutes,
        )
        super().__init__(text % {"minutes": minutes})


@dataclass(frozen=True)
class Limit:
    """A limit of `rate`, such as "10 per 15 minutes", on the attempts that `key` names."""

    rate: str
    key: str


def spend(*limits: Limit) -> None:
    """Count an attempt against all the limits, or raise and count it against none. Not for use in a transaction."""
    for reached, limit in enumerate(limits, 1):
        if not _limiter.hit(parse(limit.rate), limit.key):
            _give_back(limits[:reached])
            ends_s = _limiter.get_window_stats(parse(limit.rate), limit.key).reset_time
            raise TooManyAttempts(max(1, math.ceil(ends_s - timezone.now().timestamp())))


@contextmanager
def guess(*limits: Limit) -> Iterator[None]:
    """An attempt that counts only if the block raises. It is paid for first, so guesses sent at once gain nothing."""
    spend(*limits)
    yield
    _give_back(limits)


def is_first_time(key: str, *, days: int) -> bool:
    """Whether nothing has had this key in so many days. A transaction that is rolled back has not had it."""
    return _limiter.hit(parse(f"1 per {days} days"), key)


def opening_link(request: HttpRequest) -> AbstractContextManager[None]:
    """A `guess` at the secret of an invitation or of a link for a new password."""
    return guess(Limit("20 per 15 minutes", f"link from {address_of(request)}"))


def redeeming_code(request: HttpRequest) -> AbstractContextManager[None]:
    """A `guess` at a pairing code."""
    return guess(Limit("20 per 15 minutes", f"pairing from {address_of(request)}"))


def address_of(request: HttpRequest) -> str:
    """The client's address, as the limits count it.

    Of `X-Forwarded-For`, only what our own proxies added is believed. An IPv6 client has a whole /64 to itself.
    """
    peer = request.META.get("REMOTE_ADDR", "")
    chain = [*request.headers.get("X-Forwarded-For", "").split(","), peer]
    try:
        address = ip_address(_without_port(chain[-1 - settings.PROXIES].strip()))
    except (IndexError, ValueError):
        return peer
    if isinstance(address, IPv6Address):
        return str(address.ipv4_mapped or IPv6Network((int(address), 64), strict=False))
    return str(address)


def _without_port(address: str) -> str:
    if address.startswith("["):
        return address[1:].partition("]")[0]
    return address.partition(":")[0] if address.count(":") == 1 else address


def _give_back(limits: tuple[Limit, ...]) -> None:
    for limit in limits:
        _limiter.hit(parse(limit.rate), limit.key, cost=-1)
