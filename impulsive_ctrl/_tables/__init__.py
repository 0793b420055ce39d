"""Tables as people save them, and as spreadsheets and browsers open them."""
