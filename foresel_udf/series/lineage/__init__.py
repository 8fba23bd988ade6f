"""The option `predecessors`: its links, the series that they match, and the histories that those inherit."""
