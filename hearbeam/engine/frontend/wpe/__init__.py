"""Dereverberation by weighted prediction error (WPE), ahead of the beam and on every microphone."""
