"""The Viterbi beam search, as Numba kernels. Read the files in this order.

- `network`: the search graph that goes in, and the word ends that come out.
- `tokens`: a path's score and history as one integer, and sixteen of those as a vector.
- `fast_match`: the free loop of monophones that gives the acoustic look-ahead and the filler model.
- `search`: the loop over blocks of sixteen frames, and pruning between blocks.
- `sweeps`: the order of work within one block.
- `phones`: token passing within a phone, and along the arcs to the next.
- `junctions`: token passing from word to word.
- `workspace`: the memory that all of these write to.
"""
