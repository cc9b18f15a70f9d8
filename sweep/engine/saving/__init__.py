"""Between the engine and the result folder: what is there already, and how outcomes become rows."""
