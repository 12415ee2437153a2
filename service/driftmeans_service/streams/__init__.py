"""What the service does with streams, between the routes above and the store and the library below."""
