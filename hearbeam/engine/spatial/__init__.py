"""What the array's model says of directions and regions in the room."""
