"""From the scene's masks to the weights for one talker, by any method. This runs once per beam."""
