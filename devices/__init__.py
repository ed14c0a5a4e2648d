"""Bytes in, recordings and cuff readings out."""
