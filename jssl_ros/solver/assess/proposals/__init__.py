"""Rules that propose rival geometries. They decide nothing: ``evidence`` weighs them all."""
