"""What lateness means for the stocks behind it: when their goods were needed, and which of them hold it up."""
