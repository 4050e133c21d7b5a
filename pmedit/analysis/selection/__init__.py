"""Finding regions: objects, their soft edges and shadows, wires, dust and stamps."""
