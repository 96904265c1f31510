"""The analyses of ordinary and delay differential equations."""
