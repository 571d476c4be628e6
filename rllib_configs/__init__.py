"""How a policy learns: settings, networks, the methods, and what runs them on RLlib."""
