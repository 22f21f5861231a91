"""Active signal priority: the controller's rules and the choice of sites."""
