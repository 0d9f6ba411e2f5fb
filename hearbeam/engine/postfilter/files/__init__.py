"""The post-filter for files. It looks ahead, on frames of its own, and has a gain for every bin up to 4 kHz."""
