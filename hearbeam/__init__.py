"""Pick one voice out of a noisy room with a microphone array."""
