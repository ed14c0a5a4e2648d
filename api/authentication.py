from rest_framework.authentication import TokenAuthentication
from rest_framework.exceptions import AuthenticationFailed

from cuffless.people.models import Token, User
from cuffless.people.tokens import find_token, note_use


class BearerAuthentication(TokenAuthentication):
    keyword = "Bearer"

    def authenticate_credentials(self, key: str) -> tuple[User, Token]:
        if token := find_token(key):
            if token.user.acts_for_id:  # This ends its pairing code.
                note_use(token=token)
            return token.user, token
        raise AuthenticationFailed("This token is unknown, expired or revoked. Log in or pair again for a new one.")
