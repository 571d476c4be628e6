"""The cities that a run learns in, and the days that it draws from them."""
