"""The places that hold published runs, behind one protocol."""
