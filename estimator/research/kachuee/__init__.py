"""Kachuee et al. 2015: a population model on transit times and pulse shape."""
