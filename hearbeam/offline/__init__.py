"""Every talker in a recording to their own signal, with an array or blind."""
