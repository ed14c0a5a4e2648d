from collections.abc import Iterator
from contextlib import contextmanager

from rest_framework.authentication import TokenAuthentication
from rest_framework.exceptions import AuthenticationFailed, Throttled

from cuffless.people.attempts import TooManyAttempts
from cuffless.people.logins import WrongLogin
from cuffless.people.models import Token, User
from cuffless.people.tokens import use_token


class BearerAuthentication(TokenAuthentication):
    keyword = "Bearer"

    def authenticate_credentials(self, key: str) -> tuple[User, Token]:
        if token := use_token(key):
            return token.user, token
        raise AuthenticationFailed("This token is unknown, expired or revoked. Log in or pair again for a new one.")


@contextmanager
def login_refusals() -> Iterator[None]:
    """Raise a refused login as 401, or as 429 with `Retry-After`."""
    try:
        yield
    except WrongLogin as error:
        raise AuthenticationFailed(str(error)) from error
    except TooManyAttempts as error:
        throttled = Throttled(detail=str(error))
        throttled.wait = error.wait_s  # type: ignore[attr-defined]
        raise throttled from error
