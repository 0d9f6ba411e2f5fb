"""Cleans every microphone, and says how far each frame and bin can be trusted. It runs once for all beams."""
