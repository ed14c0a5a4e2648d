"""What was measured: devices, sessions with their originals and features, and cuff readings."""
