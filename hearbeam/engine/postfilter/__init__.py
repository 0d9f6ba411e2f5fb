"""A gain per bin and frame, after the beams."""
