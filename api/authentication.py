from rest_framework.authentication import TokenAuthentication
from rest_framework.exceptions import AuthenticationFailed

from cuffless.people.models import Token, User
from cuffless.people.tokens import find_token


class BearerAuthentication(TokenAuthentication):
    keyword = "Bearer"

    def authenticate_credentials(self, key: str) -> tuple[User, Token]:
        if token := find_token(key):
            return token.user, token
        raise AuthenticationFailed("This token is unknown, expired or revoked. Log in again for a new one.")
