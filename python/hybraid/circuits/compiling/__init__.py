"""From a circuit of qubits to protocols and measurements on a comb."""
