"""What a cell can become: another library cell, or itself with other transistor widths."""
