"""What a harvest would do: closed-loop simulation, the constant-rate rule, reference points."""
