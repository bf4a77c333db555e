"""Every model of the zoo."""

from zoo import climate, ecology, economics, epidemiology, gene_circuits, kinetics, mechanics, neurons

FIELDS = [ecology, epidemiology, kinetics, gene_circuits, neurons, mechanics, climate, economics]
ENTRIES = [entry for field in FIELDS for entry in field.ENTRIES]
