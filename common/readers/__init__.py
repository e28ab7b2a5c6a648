"""Readers for the files that users supply: text, tables, symbol lists and settings."""
