"""The P wave, the QRS complex and the T wave of one beat, and a bed's intervals."""
