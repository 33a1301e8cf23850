"""The rules of a queue, stated as moves of a Markov chain. They share no code with the simulator's engines."""
