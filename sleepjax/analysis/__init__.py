"""Numbers from hypnograms: agreement between two, and the sleep statistics of one."""
