"""Who is where, and who is heard in each bin. It runs once for all beams."""
