"""A patient's trend, accuracy, sessions and readings."""
