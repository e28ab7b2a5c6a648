"""The admin socket and its commands. docs/admin.md describes both."""
