"""Private: the nested-bisection index. Each node gets a label, and two labels give a resistance."""
