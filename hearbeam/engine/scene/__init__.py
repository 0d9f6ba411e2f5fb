"""Who is where, who is heard in each bin, and who is talking. It fills in the table of `sources`."""
