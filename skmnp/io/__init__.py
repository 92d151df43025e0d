"""Images, volumes, strokes and masks, from and to files."""
