"""Live audio: microphones and pipes, even chunks from blocks of any size, and where there is sound."""
