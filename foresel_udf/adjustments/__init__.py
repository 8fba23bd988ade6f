"""What follows the combined forecast. Each adjustment moves it, and that move is one of its parts."""
