"""The change feeds: what a phone that was offline has to fetch, and what a system that follows a clinic has to."""
