"""The stream: filter bank, trackers, weight updates and post-filter."""
