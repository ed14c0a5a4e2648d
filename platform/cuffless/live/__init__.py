"""Sessions that are uploaded while they are recorded."""
