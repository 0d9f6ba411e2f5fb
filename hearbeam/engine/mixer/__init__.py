"""Which beams are heard: sectors that cover the room, a say for each, and a vote in every band."""
