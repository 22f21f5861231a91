"""Places pings along the routes' shapes."""
