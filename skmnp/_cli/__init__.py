"""The commands behind `skmnp.cli`, and the file formats that they read and write."""
