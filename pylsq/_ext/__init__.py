"""The compiled boundary: arrays in, one C call, arrays out."""
