"""FIX's tags, fields and message types. The layouts of messages are in `../dictionary_files`."""
