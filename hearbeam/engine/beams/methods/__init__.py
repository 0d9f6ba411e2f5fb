"""The ways of turning statistics into weights."""
