"""What a process of the exchange needs to run: its service, links, sockets and limits."""
