"""The reader for the ADMB files of Curti's MSCAA model."""
