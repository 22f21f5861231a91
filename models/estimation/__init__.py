"""What the buses' trips say about the street: speeds, dwell, signal cycles, car speeds and corridors."""
