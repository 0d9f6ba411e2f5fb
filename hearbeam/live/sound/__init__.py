"""The sound's own process: devices, callbacks and the worker thread."""
