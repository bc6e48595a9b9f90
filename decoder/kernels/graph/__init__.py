"""The search graph, and the kernels that make it a piece at a time. Read the files in this order.

- `sources`: what a graph is made from: the word tree, the grammar's back-off links and the model's HMMs.
- `tables`: the graph itself.
- `parts`: finding a junction, a branch or a node, and making it if it is new.
- `expansion`: making the arcs that leave a node or a junction, and the nodes that an arc leads to.
"""
