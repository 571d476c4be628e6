"""The live service: dispatch that remembers, over HTTP, with pages for drivers and their dispatcher."""
