"""Everything that knows about Redis. It deals in bytes, and knows nothing of clustering or HTTP routes."""
