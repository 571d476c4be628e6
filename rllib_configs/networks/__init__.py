"""Networks, ours and users', behind one interface. Plain torch, so no Ray is needed."""
