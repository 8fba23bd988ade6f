"""What dates and drivers did to a history, so that it can be taken out before the methods run."""
