"""Transfer coefficients, equivalent walls and zones, beside other programs."""
