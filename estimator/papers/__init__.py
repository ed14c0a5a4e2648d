"""The publications' own signal processing and features. The default method imports none of it."""
