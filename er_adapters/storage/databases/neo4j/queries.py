"""The two statements that read edges. Their replies are a few long lists, which decode far faster than records."""

from .pattern import Pattern, quoted

_NODES_PER_RECORD = 4000


def batch_query(pattern: Pattern, unique: bool) -> str:
    """Each relationship gives its far key, and one number: `kinds * position + far kind`.

    The position is that of its node among those found, complemented if the relationship points inwards.
    Without a constraint, two neighbours with one key would pass for one node and short a path, so the nodes
    that hold the far keys are counted.
    """
    kinds, several = pattern.kinds, bool(pattern.labels)
    r = "r" if pattern.node_where is None else "er_r"  # Under its own name, the user's filter runs faster.
    weights = "collect(null)" if pattern.weight is None else f"collect(coalesce({r}.{quoted(pattern.weight)}, {{}}))"
    keys = [f"er_m{kind.dot_key}" for kind in kinds]
    far_key = keys[0]
    if len(set(keys)) > 1:
        far_key = f"CASE er_k {' '.join(f'WHEN {at} THEN {key}' for at, key in enumerate(keys))} END"
    edges = f"MATCH (er_n)-[{r}{pattern.on_types}]-(er_m{'' if several else pattern.on_label}) WHERE "
    own_key = pattern.by_kind("er_n", [f"er_n{kind.dot_key}" for kind in kinds])
    own_kind = pattern.by_kind("er_n", list(map(str, range(len(kinds)))))
    own_kinds = f"[er_n IN er_found | {own_kind}]" if several else "[]"
    edges += pattern.is_edge(r, None if several else "er_m")
    if several:  # Telling the kind also tests the labels.
        kind = " ".join(f"WHEN er_m{kind.on_label} THEN {at}" for at, kind in enumerate(kinds))
        edges += f" WITH *, CASE {kind} END AS er_k WHERE er_k IS NOT NULL AND {pattern.is_node('er_m')}"
    code = f"CASE WHEN startNode({r}) = er_n THEN er_i ELSE -{len(kinds)} - er_i END{' + er_k' * several}"
    far, holders = "", "CALL { RETURN 0 AS er_holders }"
    if not unique:
        by_kind = (f"collect(CASE er_k WHEN {at} THEN {key} END)" for at, key in enumerate(keys))
        far = f", [{', '.join(by_kind)}] AS er_far" * several
        lists, source = ("er_far", "er_far") if several else ("[er_others]", "er_others")
        holders = f"CALL {{ WITH {source} {pattern.seek('er_x', lists, source)} RETURN count(er_x) AS er_holders }}"
    return f"""
        {pattern.seek("er_n")}
        WITH collect(er_n) AS er_found
        CALL {{
            WITH er_found
            UNWIND range(0, size(er_found) - 1) AS er_i
            WITH er_found[er_i] AS er_n, er_i * {len(kinds)} AS er_i
            {edges}
            WITH * LIMIT $er_limit
            RETURN collect({code}) AS er_codes,
                collect({far_key}) AS er_others, {weights} AS er_weights{far}
        }}
        {holders}
        RETURN [er_n IN er_found | {own_key}], {own_kinds}, er_codes, er_others, er_weights, er_holders"""


def scan_query(pattern: Pattern) -> str:
    """One record for each few thousand nodes: their ids, and the far ids and weights of their outgoing edges."""

    def outgoing(value: str) -> str:
        edges = f"(er_n)-[er_r{pattern.on_types}]->(er_m{pattern.on_label})"
        return f"collect([{edges} WHERE {pattern.is_edge('er_r', 'er_m')} | {value}])"

    weights = "collect(null)" if pattern.weight is None else outgoing(f"er_r.{quoted(pattern.weight)}")
    return f"""
        {pattern.every_node("er_n")} WITH collect(er_n) AS er_all
        UNWIND range(0, size(er_all) - 1, {_NODES_PER_RECORD}) AS er_start
        WITH er_all[er_start..er_start + {_NODES_PER_RECORD}] AS er_part
        CALL {{
            WITH er_part UNWIND er_part AS er_n
            RETURN {outgoing(pattern.id_of("er_m"))} AS er_lists, {weights} AS er_weights
        }}
        RETURN [er_n IN er_part | {pattern.id_of("er_n")}], er_lists, er_weights"""
