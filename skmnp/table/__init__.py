"""From rows and their labels to an energy."""
