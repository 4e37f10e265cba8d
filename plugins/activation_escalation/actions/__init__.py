"""Custom actions and the webhook, and the step that performs them."""
