"""What is asked beyond `solve`. Each answer comes from solving changed parts, with any engine."""
