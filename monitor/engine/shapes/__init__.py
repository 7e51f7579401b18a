"""The patient's beat shapes."""
