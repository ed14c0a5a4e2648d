"""Thambiraj et al. 2020: a population model on ECG waves, pulse shape and Womersley numbers."""
