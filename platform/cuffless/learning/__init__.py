"""Learning a kind of sensor from a clinic's stored features, and adopting the result."""
