"""Matching rules to targets, and planning the steps that build them."""
