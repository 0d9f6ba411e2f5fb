"""The microphones' health: which of them can be trusted."""
