"""What touches the machine: files, devices, signals, global settings and optional libraries."""
