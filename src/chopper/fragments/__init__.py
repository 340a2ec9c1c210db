"""Chopping: the rules, the kernel, and the ions that pieces become."""
