"""Starting or joining Ray, with no contact to the outside."""
