"""Reading files as people, spreadsheets and other programs save them."""
