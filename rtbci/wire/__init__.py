"""ZeroMQ: messages, addresses, keys, sockets and the client."""
