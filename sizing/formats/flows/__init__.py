"""The run folders of place-and-route flows: where their files are, and what their settings say."""
