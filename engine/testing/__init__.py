"""The test operation: finding the tests of targets, and the steps that run them."""
