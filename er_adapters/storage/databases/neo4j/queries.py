"""The two statements that read edges. Their replies are a few long lists, which decode far faster than records."""

from .pattern import Pattern, quoted

_NODES_PER_RECORD = 4000


def batch_query(pattern: Pattern, unique: bool) -> str:
    """Each relationship gives its node's position among those found, complemented if it points inwards, and its far id.

    Without a constraint, two neighbours with one key would pass for one node and short a path, so the nodes
    that hold the far keys are counted.
    """
    weights = "collect(null)" if pattern.weight is None else f"collect(coalesce(er_r.{quoted(pattern.weight)}, {{}}))"
    far_keys = [
        f"collect(CASE WHEN er_m{kind.on_label} AND {pattern.is_of_kind('er_m', at)} THEN er_m{kind.dot_key} END)"
        for at, kind in enumerate(pattern.kinds)
    ]
    far, holders = "", "CALL { RETURN 0 AS er_holders }"
    if not unique:
        far = f", [{', '.join(far_keys)}] AS er_far" if pattern.labels else ""
        keys, source = ("er_far", "er_far") if pattern.labels else ("[er_others]", "er_others")
        holders = f"CALL {{ WITH {source} {pattern.seek('er_x', keys, source)} RETURN count(er_x) AS er_holders }}"
    return f"""
        {pattern.seek("er_n")}
        WITH collect(er_n) AS er_found
        CALL {{
            WITH er_found
            UNWIND range(0, size(er_found) - 1) AS er_i
            WITH er_i, er_found[er_i] AS er_n
            MATCH (er_n)-[er_r{pattern.on_types}]-(er_m{pattern.on_label}) WHERE {pattern.is_edge("er_r", "er_m")}
            WITH er_i, er_n, er_r, er_m LIMIT $er_limit
            RETURN collect(CASE WHEN startNode(er_r) = er_n THEN er_i ELSE -1 - er_i END) AS er_owners,
                collect({pattern.id_of("er_m")}) AS er_others, {weights} AS er_weights{far}
        }}
        {holders}
        RETURN [er_n IN er_found | {pattern.id_of("er_n")}], er_owners, er_others, er_weights, er_holders"""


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
