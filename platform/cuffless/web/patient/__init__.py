"""The pages about one patient: overview, alerts and notes, accuracy, sessions and cuff readings."""
