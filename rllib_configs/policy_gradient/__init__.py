"""The policy gradient: paired plays, advantages and the natural step."""
