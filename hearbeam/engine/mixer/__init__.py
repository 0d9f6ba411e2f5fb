"""Which beams are heard: sectors that cover the room, who talks in them, and a vote for each in every band."""
