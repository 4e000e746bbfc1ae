"""Text tables: of samples, and the small ones that lie beside a recording."""
