"""The mathematics, in exact arithmetic. Every angular coefficient of the kernels comes from here."""
