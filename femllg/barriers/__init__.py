"""Minimum energy paths, their saddles, and the rates at which heat carries a magnet over them."""
