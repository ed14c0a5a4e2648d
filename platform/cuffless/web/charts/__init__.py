"""A patient's trend, accuracy and sessions, for staff."""
