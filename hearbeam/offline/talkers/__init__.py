"""Who talks in a whole recording, and where. The results are rows of the table of sources."""
