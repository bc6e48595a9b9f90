"""The Viterbi beam search, as Numba kernels. It walks the tables of `decoder.kernels.graph`.

Read the files in this order.

- `tokens`: a path's score and history as one integer, and sixteen of those as a vector.
- `fast_match`: the free loop of monophones that gives the acoustic look-ahead and the filler model.
- `search`: the loop over blocks of sixteen frames, and pruning between blocks.
- `sweeps`: the order of work within one block.
- `phones`: token passing within a phone, and along the arcs to the next.
- `junctions`: token passing from word to word.
- `growth`: having a large graph expanded just ahead of the tokens.
- `workspace`: the memory that all of these write to, and the word ends that come out.

They share a few terms.

- A *block* is sixteen frames, and a *lane* is one of them within a vector. A *row* is a vector of tokens.
- A *slot* is the record of a node that is active in the present block. A *place* is that of a junction.
- A node's *level* is its position in its word. Nodes are advanced a level at a time.
- An *offer* is a row of tokens that is worth sending along an arc.
- The *floor* is the lowest score within the beam. A lane's *slack* is its height above it, and a row's
  *headroom* the greatest of those.
- The *pilot* is a first pass over a block, with a narrow beam, which finds each frame's best score.
"""
