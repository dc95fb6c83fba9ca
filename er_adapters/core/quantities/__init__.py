"""What is built on resistances and solves. Each quantity is a function of a `Job`."""
