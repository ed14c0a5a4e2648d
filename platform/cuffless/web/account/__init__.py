"""A user's own login: logging in, passwords, two-step login and API tokens."""
