"""From an image and its hints to an energy."""
