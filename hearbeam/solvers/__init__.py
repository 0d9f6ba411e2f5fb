"""Covariances and steering vectors in, weights out."""
