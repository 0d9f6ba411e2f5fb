"""What the channels of a whole recording are: arrays, single microphones, copies or silence. Start from `grouping`."""
