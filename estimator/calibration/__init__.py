"""From windows and cuff readings to calibrations, and from those to estimates."""
