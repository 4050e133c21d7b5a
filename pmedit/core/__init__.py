"""What every layer shares: errors, feedback, pictures, regions, fields and declarations."""
