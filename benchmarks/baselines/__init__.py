"""What a careful user would write without sweep, and the limit that the hardware sets."""
