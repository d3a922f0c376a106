"""From a plant, its controllers and the options of a loop to one hybrid system."""
