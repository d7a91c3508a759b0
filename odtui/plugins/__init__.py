"""Users' own filters, switching rules and forces: their names, and how their code is loaded."""
