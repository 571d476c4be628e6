"""States as a network sees them: features, and a menu of actions."""
