"""A clinic's trained models, and the method that is chosen for it and for each patient."""
