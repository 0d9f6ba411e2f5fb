"""Acoustic echo cancellation: what a loudspeaker plays is taken out of every microphone, ahead of all else."""
