"""What `halftick demo` plays on its exchange."""
