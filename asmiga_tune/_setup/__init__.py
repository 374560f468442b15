"""The records that describe a search, all made before its first fit."""
