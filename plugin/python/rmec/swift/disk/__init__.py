"""One disk of this node: its folders, and the threads that may wait for it."""
