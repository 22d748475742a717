"""What a magnet is made of: materials, the space of unknowns, interfaces and currents."""
