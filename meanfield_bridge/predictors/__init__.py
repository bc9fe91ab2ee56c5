"""One thin adapter per theory. Each arrives by entry point; nothing imports them."""
