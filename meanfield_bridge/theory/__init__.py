"""The mathematics, one package per theory: arrays in, arrays out, in SI units."""
