"""The review page: a local server, and the file that holds the corrections."""
