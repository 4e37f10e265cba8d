"""Composing reminders and delivering them over SMTP, or through the site's API."""
