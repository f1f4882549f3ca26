"""Serial ports and ptys, and the link that carries frames over them."""
