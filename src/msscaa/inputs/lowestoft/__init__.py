"""The reader for a folder of Lowestoft files, with or without SAM's model.cfg."""
