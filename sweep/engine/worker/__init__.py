"""What happens in a worker: its set-up, its tasks, and the watch over their time and memory."""
