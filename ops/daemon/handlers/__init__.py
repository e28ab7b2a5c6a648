"""The admin commands, one file for each subject."""
