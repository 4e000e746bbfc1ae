"""What rides along with decoding: the recorder, CSV and LSL outputs."""
