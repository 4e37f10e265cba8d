"""How each application keeps its pending accounts."""
