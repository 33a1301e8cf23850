"""What a queue is. Every part is frozen and checked once, when it is built."""
