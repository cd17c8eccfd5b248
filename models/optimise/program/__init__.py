"""The formulation as a linear or mixed-integer program, and the engines that solve it."""
