"""Strategies that sort terms into commuting groups, and their discovery."""
