"""The river network: reaches, their links, and what follows from the links."""
