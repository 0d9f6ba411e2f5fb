"""What the sound says of the microphones: which channels are an array, its shape, and the order of a named one."""
