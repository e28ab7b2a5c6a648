"""One message: parsing it, checking its form, and writing it in a client's dialect."""
