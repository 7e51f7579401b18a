"""The trainers that make the weight files. They are not part of the wheel."""
