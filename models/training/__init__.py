"""From readings to bundles: `farm.teach` does what needs all turbines, and `turbine.train` the rest."""
