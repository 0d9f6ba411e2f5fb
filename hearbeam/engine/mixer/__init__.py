"""Which beams are heard: a mixing weight for each in every band, and their weighted sum."""
