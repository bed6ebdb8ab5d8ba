"""Text in and out, with a package for each format. Nothing here knows a cell's function or its timing."""
