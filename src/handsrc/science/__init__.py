"""The hydrology and hydraulics. Arrays in, arrays out: nothing here opens a file, prints or reads settings."""
