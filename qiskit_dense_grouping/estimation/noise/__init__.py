"""A model of the device: what its calibrations have shown, and the factors that follow."""
