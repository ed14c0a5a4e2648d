"""Population models: fitted once to many people, kept in a file, and needing no cuff reading."""
