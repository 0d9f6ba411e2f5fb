"""Amplification for a hearing loss: an audiogram, the gains that it calls for, and a compressor for each ear."""
