"""The engine for Spark frames, in a classic session or through Connect."""
