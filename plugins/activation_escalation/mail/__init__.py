"""Composing reminders and delivering them over SMTP."""
