"""From what the user asks for, and from the table of sources, to an aim for each beam."""
