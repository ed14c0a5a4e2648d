"""What follows from the measurements: calibration versions, estimates and their scores."""
