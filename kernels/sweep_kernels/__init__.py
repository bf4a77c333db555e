"""The compiled half of sweep: arrays in, arrays out. Not a public interface."""
