"""Figini et al. 2022: a regressor for each person, on transit time and heart rate."""
