"""Finding the tests of targets, planning their steps, and remembering how they went."""
