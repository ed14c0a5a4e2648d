"""The change feed: what a phone that was offline has to fetch."""
