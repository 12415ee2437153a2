"""From texts to what algorithms cluster: embeddings and words."""
