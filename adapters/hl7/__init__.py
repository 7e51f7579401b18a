"""HL7 v2 over MLLP: waveforms and patients in, and the means to send."""
