"""What happens to water and demand before they reach the soil. Each process is one file: see docs/code.md."""
