"""One request for many archives of a disk: its format, and the work of the disk that answers."""
