"""The engine for pandas frames, on this machine's cores."""
