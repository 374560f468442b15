"""Write a program as one C header."""
